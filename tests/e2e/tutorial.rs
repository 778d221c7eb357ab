//! Follows `docs/tutorial.md` as a reader does, and compares each command's output with the page.
//!
//! The page's `sql` blocks make up `schema.sql`, and its `toml` blocks make up `policy.toml`. In a `console` block, a
//! line that starts with `$ ` is a command, and the lines below it are its output. A command must fail if that output
//! starts with `error:`, and must succeed otherwise.
//!
//! Apart from white space at the end of a line or of an output, only three things may differ from the page: the stack's
//! port, the path of the folder, and hashes of 64 hexadecimal digits.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};

use offramp_tests::{DATABASE_URL, binary, eventually, execute};
use tokio_postgres::{Client, NoTls};

const PAGE: &str = include_str!("../../docs/tutorial.md");
const URL_ON_THE_PAGE: &str = "http://127.0.0.1:7400";
const FOLDER_ON_THE_PAGE: &str = "/home/you/jotter";

#[tokio::test]
async fn the_tutorial_prints_what_it_shows_and_erases_only_ana_on_postgres() {
    let temporary = tempfile::tempdir().unwrap();
    let folder = temporary.path().canonicalize().unwrap();
    fs::write(folder.join("schema.sql"), blocks("sql").join("\n")).unwrap();
    fs::write(folder.join("policy.toml"), blocks("toml").join("\n")).unwrap();

    let steps = steps();
    let dev = steps.iter().position(|step| step.command.starts_with("offramp dev ")).expect("a step starts the stack");
    let mut terminal = Terminal::open(&folder);
    for step in &steps[..dev] {
        terminal.follow(step);
    }
    let stack = Stack::start(&folder, &steps[dev]).await;

    let database = stack.connect().await;
    let ana = rows_of(&database, "ana").await;
    let ben = rows_of(&database, "ben").await;
    assert_eq!(tables(&ana), ["invoices", "notes", "notes", "users"]);
    assert_eq!(tables(&ben), ["invoices", "notes", "users"]);

    // Each state of Ana's rows, beside the command that brought it about.
    let mut history = vec![("", ana.clone())];
    for step in &steps[dev + 1..] {
        terminal.follow(step);
        assert_eq!(rows_of(&database, "ben").await, ben, "after `{}`", step.command);
        let rows = rows_of(&database, "ana").await;
        if history.last().is_some_and(|(_, last)| *last != rows) {
            history.push((step.command, rows));
        }
    }

    let [_, (_, deleted), (restore, restored), (_, deleted_again), (purge, erased)] = history.as_slice() else {
        panic!("Ana should be deleted, restored, deleted and erased: {history:#?}");
    };
    assert_eq!(tables(deleted), tables(&ana), "day 0 removes no row");
    assert_eq!(*restore, "offramp restore ana");
    assert_eq!(*restored, ana);
    assert_eq!(deleted_again, deleted);
    assert!(purge.contains("/_dev/clock"), "Ana was erased by `{purge}`");
    assert_eq!(erased.as_slice(), &ana[..1], "only her invoice is left, as it was");
}

/// The page's code blocks in one language, in order.
fn blocks(language: &str) -> Vec<&'static str> {
    let fenced = PAGE.split("```").skip(1).step_by(2);
    fenced.filter_map(|block| block.strip_prefix(language)?.strip_prefix('\n')).collect()
}

struct Step {
    command: &'static str,
    output: String,
}

fn steps() -> Vec<Step> {
    let known: usize = ["sql", "toml", "console"].into_iter().map(|language| blocks(language).len()).sum();
    assert_eq!(PAGE.matches("```").count(), 2 * known, "the page has a code block that this test would skip");

    let mut steps = Vec::new();
    for line in blocks("console").into_iter().flat_map(str::lines) {
        match line.strip_prefix("$ ") {
            Some(command) => steps.push(Step { command, output: String::new() }),
            None => steps.last_mut().expect("a command comes before its output").output.extend([line, "\n"]),
        }
    }
    steps
}

impl Step {
    #[track_caller]
    fn assert_printed(&self, printed: &str) {
        assert!(
            masked(printed) == masked(&self.output),
            "`{}` printed:\n{printed}\nThe page shows:\n{}",
            self.command,
            self.output
        );
    }
}

fn masked(output: &str) -> Vec<String> {
    let is_hash = |word: &str| word.len() == 64 && word.bytes().all(|byte| byte.is_ascii_hexdigit());
    let mask = |line: &str| {
        let words = line.trim_end().split(' ').map(|word| if is_hash(word) { "HASH" } else { word });
        Vec::from_iter(words).join(" ")
    };
    output.trim_end().lines().map(mask).collect()
}

/// A shell in the reader's folder, with `offramp` and `psql` on its path and no other variable of this process.
fn shell(folder: &Path) -> Command {
    let mut path = vec![binary("offramp").parent().unwrap().to_owned()];
    path.extend(offramp_local::postgres_programs());
    path.extend(std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()));

    let mut shell = Command::new("sh");
    shell.current_dir(folder).env_clear().env("PATH", std::env::join_paths(path).unwrap());
    shell.env("AWS_EC2_METADATA_DISABLED", "true");
    // This hides the user's `.psqlrc` and `.curlrc`.
    shell.env("HOME", folder);
    // Under root, PostgreSQL's data is among the temporary files. Here it is removed with the folder.
    shell.env("TMPDIR", folder);
    shell
}

/// Ends a process with SIGTERM, even if the test fails. SIGKILL would leave the stack's PostgreSQL server running.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        if matches!(self.0.try_wait(), Ok(None)) {
            let terminate = format!("kill -TERM {}", self.0.id());
            let _ = Command::new("sh").args(["-c", &terminate]).status();
            let _ = self.0.wait();
        }
    }
}

/// The reader's first terminal. It is one shell, so that a variable which one command sets is there for the next.
struct Terminal {
    shell: Process,
    screen: BufReader<ChildStdout>,
}

impl Terminal {
    fn open(folder: &Path) -> Self {
        let mut shell = Process(shell(folder).stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap());
        let screen = BufReader::new(shell.0.stdout.take().unwrap());
        Self { shell, screen }
    }

    fn follow(&mut self, step: &Step) {
        const END: &str = "[exit code] ";
        let command = step.command;
        let keyboard = self.shell.0.stdin.as_mut().unwrap();
        writeln!(keyboard, "{{ {command}; }} < /dev/null 2>&1; echo \"{END}$?\"").unwrap();

        let mut text = String::new();
        while !text.contains(END) {
            assert!(self.screen.read_line(&mut text).unwrap() > 0, "the shell ended at `{command}`:\n{text}");
        }
        let (printed, code) = text.split_once(END).unwrap();
        step.assert_printed(printed);
        assert_eq!(code.trim() != "0", step.output.starts_with("error:"), "`{command}` exited with {code}");
    }
}

/// The reader's second terminal, in which `offramp dev` runs.
struct Stack {
    _process: Process,
    env_file: PathBuf,
}

impl Stack {
    /// Runs the page's command with `--port 0` added, because the default port may be taken.
    async fn start(folder: &Path, step: &Step) -> Self {
        let log = folder.join("dev.log");
        let mut command = shell(folder);
        command.args(["-c", &format!("exec {} --port 0 2>&1", step.command)]);
        let mut process = Process(command.stdin(Stdio::null()).stdout(File::create(&log).unwrap()).spawn().unwrap());

        let printed = || fs::read_to_string(&log).unwrap();
        eventually("the stack says how to stop it", async || {
            assert!(process.0.try_wait().unwrap().is_none(), "the stack did not start:\n{}", printed());
            printed().contains("Ctrl-C")
        })
        .await;

        let stack = Self { _process: process, env_file: folder.join("try/env") };
        let printed = printed().replace(&stack.variable("OFFRAMP_PUBLIC_URL"), URL_ON_THE_PAGE);
        step.assert_printed(&printed.replace(folder.to_str().unwrap(), FOLDER_ON_THE_PAGE));
        stack
    }

    fn variable(&self, name: &str) -> String {
        let text = fs::read_to_string(&self.env_file).unwrap();
        let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix('='));
        value.unwrap_or_else(|| panic!("the env file has no {name}")).to_owned()
    }

    async fn connect(&self) -> Client {
        let (client, connection) = tokio_postgres::connect(&self.variable(DATABASE_URL), NoTls).await.unwrap();
        tokio::spawn(connection);
        client
    }
}

/// Each of a user's rows, whole, as `TABLE (VALUES)`. They are sorted.
async fn rows_of(database: &Client, user: &str) -> Vec<String> {
    let query = format!(
        "SELECT 'users ' || t::text FROM users t WHERE id = '{user}'
         UNION ALL SELECT 'notes ' || t::text FROM notes t WHERE user_id = '{user}'
         UNION ALL SELECT 'invoices ' || t::text FROM invoices t WHERE user_id = '{user}'
         ORDER BY 1"
    );
    execute(database, &query).await
}

fn tables(rows: &[String]) -> Vec<&str> {
    rows.iter().filter_map(|row| row.split(' ').next()).collect()
}

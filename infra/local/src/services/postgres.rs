//! A private PostgreSQL server on loopback, from the programs that are installed.

use std::io::Write;
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use crate::directory::Directory;

const HOW_TO_GET_ONE: &str = "the policy has a database, and no PostgreSQL server is installed. Install one with `apt install postgresql`, \
    `brew install postgresql` or `conda install postgresql`, or give the policy the URL of one on this machine";
const ROLE: &str = "offramp";
const LARGEST_FILE: u64 = 256 * 1024 * 1024;
/// The server refuses to run as root.
#[cfg(unix)]
const NOBODY: u32 = 65_534;

pub struct Server {
    programs: PathBuf,
    data: PathBuf,
    port: u16,
    is_root: bool,
    _temporary: Option<TempDir>,
}

pub fn url(port: u16) -> String {
    format!("postgresql://{ROLE}@127.0.0.1:{port}/postgres")
}

/// The folder with `initdb` and `postgres`: on the PATH, or where Debian and Homebrew keep it.
pub fn programs() -> Option<PathBuf> {
    let on_path = std::env::var_os("PATH").map(|path| Vec::from_iter(std::env::split_paths(&path))).unwrap_or_default();
    let versions = ["/usr/lib/postgresql", "/opt/homebrew/opt", "/usr/local/opt"]
        .into_iter()
        .flat_map(|folder| folder_entries(folder.as_ref()));
    let mut versions = Vec::from_iter(versions.map(|version| version.join("bin")));
    versions.sort_by(|one, other| other.cmp(one));
    let has = |folder: &Path, name: &str| folder.join(name).with_extension(std::env::consts::EXE_EXTENSION).is_file();
    on_path.into_iter().chain(versions).find(|folder| ["initdb", "pg_ctl", "psql"].iter().all(|name| has(folder, name)))
}

fn folder_entries(folder: &Path) -> Vec<PathBuf> {
    std::fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}

impl Server {
    /// The files are loaded if the server is new. If one fails, the next start is new again.
    pub fn start(directory: &Directory, reserved: TcpListener, files: &[PathBuf]) -> Result<Self> {
        let port = reserved.local_addr()?.port();
        let programs = programs().context(HOW_TO_GET_ONE)?;
        let is_root = is_root()?;
        let (folder, temporary) = folder(directory, is_root)?;
        let server = Self { programs, data: folder.join("data"), port, is_root, _temporary: temporary };
        let is_new = directory.load::<bool>("postgres-loaded.json")?.is_none() || !server.data.exists();
        // One that outlived a stack which was killed.
        server.stop();
        if is_new {
            if server.data.exists() {
                std::fs::remove_dir_all(&server.data)?;
            }
            server.run(
                "initdb",
                &["--username", ROLE, "--auth", "trust", "--encoding", "UTF8", "--no-locale", "--no-sync"],
            )?;
        }
        // Only now, since anything could take the port while `initdb` runs.
        drop(reserved);
        let settings = format!(
            "-c listen_addresses=127.0.0.1 -c port={port} -c unix_socket_directories= -c fsync=off -c shared_buffers=16MB"
        );
        server.run(
            "pg_ctl",
            &["start", "--wait", "--log", &folder.join("log").to_string_lossy(), "--options", &settings],
        )?;
        if is_new {
            files.iter().try_for_each(|file| server.load(file))?;
            directory.save("postgres-loaded.json", &true)?;
        }
        Ok(server)
    }

    /// Through `psql`, which also takes what `pg_dump` writes.
    fn load(&self, file: &Path) -> Result<()> {
        let text = without_newer_settings(offramp::text::read_file(file, LARGEST_FILE)?);
        let mut psql = Command::new(self.programs.join("psql"));
        psql.args(["--no-psqlrc", "--quiet", "--set", "ON_ERROR_STOP=1", "--file", "-", &url(self.port)])
            .env("PGCLIENTENCODING", "UTF8");
        let mut psql = psql
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .context("cannot run psql")?;
        let mut input = psql.stdin.take().context("psql takes no input")?;
        let (written, output) = std::thread::scope(|scope| {
            let writing = scope.spawn(move || input.write_all(text.as_bytes()));
            let output = psql.wait_with_output();
            (writing.join(), output)
        });
        let output = output?;
        let errors = String::from_utf8_lossy(&output.stderr).replace("psql:<stdin>:", "line ");
        let errors = Vec::from_iter(errors.lines().filter(|line| !line.contains("NOTICE:"))).join("\n");
        ensure!(output.status.success() && matches!(written, Ok(Ok(()))), "cannot load {}: {errors}", file.display());
        Ok(())
    }

    fn command(&self, program: &str) -> Command {
        let mut command = Command::new(self.programs.join(program));
        command.env("PGDATA", &self.data).current_dir(self.data.parent().unwrap_or(&self.data)).stdin(Stdio::null());
        #[cfg(unix)]
        if self.is_root {
            use std::os::unix::process::CommandExt;
            command.uid(NOBODY).gid(NOBODY);
        }
        command
    }

    fn run(&self, program: &str, arguments: &[&str]) -> Result<()> {
        let output = self.command(program).args(arguments).output().with_context(|| format!("cannot run {program}"))?;
        ensure!(output.status.success(), "{program} failed: {}", String::from_utf8_lossy(&output.stderr).trim());
        Ok(())
    }

    pub fn stop(&self) {
        if self.data.join("postmaster.pid").exists()
            && let Err(error) = self.run("pg_ctl", &["stop", "--mode", "fast"])
        {
            tracing::debug!("the private PostgreSQL server was not stopped: {error:#}");
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.stop();
    }
}

/// Takes out of a dump's opening lines a setting that `pg_dump` writes from version 17 on, and older servers refuse.
///
/// The line stays, empty, so that errors keep their line numbers. Later lines may be data, so they are left alone.
fn without_newer_settings(mut dump: String) -> String {
    const SETTING: &str = "SET transaction_timeout = 0;";
    let is_opening = |line: &&str| line.trim().is_empty() || ["--", "SET ", "\\"].iter().any(|it| line.starts_with(it));
    let before = dump.split_inclusive('\n').take_while(is_opening).take_while(|line| line.trim_end() != SETTING);
    let start = before.map(str::len).sum();
    if dump[start..].starts_with(SETTING) {
        dump.replace_range(start..start + SETTING.len(), "");
    }
    dump
}

/// Root's own folders are closed to the user that runs the server, so its data is then among the temporary files.
fn folder(directory: &Directory, is_root: bool) -> Result<(PathBuf, Option<TempDir>)> {
    if !is_root {
        std::fs::create_dir_all(directory.path("postgres"))?;
        return Ok((directory.path("postgres"), None));
    }
    if let Some(kept) = directory.load::<PathBuf>("postgres-folder.json")?.filter(|kept| kept.exists()) {
        return Ok((kept, None));
    }
    let temporary = TempDir::with_prefix("offramp-postgres-")?;
    #[cfg(unix)]
    std::os::unix::fs::chown(temporary.path(), Some(NOBODY), Some(NOBODY))?;
    directory.save("postgres-folder.json", &temporary.path())?;
    Ok(if directory.is_kept() { (temporary.keep(), None) } else { (temporary.path().to_owned(), Some(temporary)) })
}

#[cfg(unix)]
fn is_root() -> Result<bool> {
    Ok(std::os::unix::fs::MetadataExt::uid(&tempfile::tempfile()?.metadata()?) == 0)
}

#[cfg(not(unix))]
fn is_root() -> Result<bool> {
    Ok(false)
}

//! Renders pages and mails. A file in the policy's `app.templates` folder replaces the built-in template of that name.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use minijinja::value::Serde;
use minijinja::{Environment, ErrorKind, UndefinedBehavior};
use serde::Serialize;

use crate::base::{Error, Result, text};
use crate::model::App;

const LARGEST_FILE: u64 = 256 * 1024;

macro_rules! built_in {
    (files: $($file:literal),*; mails: $($mail:literal),*) => {
        &[
            $(($file, include_str!(concat!("../../templates/", $file))),)*
            $(
                built_in!(mail $mail, "/subject.txt"),
                built_in!(mail $mail, "/body.txt"),
                built_in!(mail $mail, "/body.html"),
            )*
        ]
    };
    (mail $mail:literal, $part:literal) => {
        (concat!("mail/", $mail, $part), include_str!(concat!("../../templates/mail/", $mail, $part)))
    };
}

const BUILT_IN: &[(&str, &str)] = built_in!(
    files: "mail/layout.html", "mail/parts.html", "mail/footer.txt", "pages/layout.html", "pages/confirm.html",
        "pages/done.html", "pages/problem.html", "pages/public.html", "export/start.html", "export/rows.html";
    mails: "confirm_deletion", "deleted", "restored", "export_ready", "confirm_erasure", "erased", "hold_notice", "extension",
        "idle_warning"
);

pub struct Templates {
    app: App,
    environment: OnceLock<Environment<'static>>,
}

impl Templates {
    pub fn new(app: &App) -> Self {
        Self { app: app.clone(), environment: OnceLock::new() }
    }

    /// Renders a template. Values are escaped if the template's name ends in `.html`.
    pub fn render(&self, name: &str, values: &impl Serialize) -> Result<String> {
        self.environment()
            .get_template(name)
            .and_then(|template| template.render(Serde(values)))
            .map_err(|it| broken(name, it))
    }

    /// Checks that each file in `app.templates` has the name of a built-in template and has valid syntax.
    pub fn check(&self) -> Result<()> {
        let Some(folder) = &self.app.templates else {
            return Ok(());
        };
        let unreadable = |error| Error::Config(format!("cannot read the templates in {}: {error}", folder.display()));
        for path in files_under(folder).map_err(unreadable)? {
            let name = path.strip_prefix(folder).unwrap_or(&path).to_string_lossy().replace('\\', "/");
            let names = || BUILT_IN.iter().map(|(name, _)| *name);
            if !names().any(|known| known == name) {
                let hint =
                    text::closest(&name, names()).map(|likely| format!("; did you mean {likely}?")).unwrap_or_default();
                return Err(Error::Config(format!("{} replaces no template{hint}", path.display())));
            }
            self.environment().get_template(&name).map_err(|error| broken(&name, error))?;
        }
        Ok(())
    }

    fn environment(&self) -> &Environment<'static> {
        self.environment.get_or_init(|| {
            let mut environment = Environment::new();
            environment.set_undefined_behavior(UndefinedBehavior::Strict);
            let app = serde_json::json!({"name": self.app.name, "support_email": self.app.support_email});
            environment.add_global("app", Serde(app));
            let folder = self.app.templates.clone();
            environment.set_loader(move |name| {
                let Some((name, built_in)) = BUILT_IN.iter().find(|(known, _)| *known == name) else {
                    return Ok(None);
                };
                let own = folder.as_ref().map(|folder| folder.join(name)).filter(|path| path.exists());
                let source = own.map_or_else(|| Ok(built_in.to_string()), |path| text::read_file(&path, LARGEST_FILE));
                source.map(Some).map_err(|error| minijinja::Error::new(ErrorKind::BadInclude, error.to_string()))
            });
            environment
        })
    }
}

fn broken(name: &str, error: minijinja::Error) -> Error {
    Error::Config(format!("the template {name} cannot be used: {error}"))
}

/// Lists the files under a folder. It skips hidden files, which editors and file managers leave behind.
fn files_under(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in std::fs::read_dir(folder)? {
        let entry = entry?;
        match entry.path() {
            _ if entry.file_name().to_string_lossy().starts_with('.') => {}
            path if path.is_dir() => files.extend(files_under(&path)?),
            path => files.push(path),
        }
    }
    Ok(files)
}

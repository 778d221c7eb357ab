//! Renders the console's pages as HTML. The templates escape every value.

use axum::Extension;
use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::middleware::Next;
use axum::response::{Html, IntoResponse, Response};
use minijinja::value::Serde;
use minijinja::{Environment, UndefinedBehavior};
use offramp::Error;
use offramp::time::parse_text;
use serde_json::{Value, json};

use super::state::{Console, Shared};
use crate::words::{capitalised, spoken};
use offramp::unstable::HasModel;

pub type Screen = Result<Html<String>, Problem>;

#[derive(Clone)]
pub struct Problem(StatusCode, String);

pub fn templates() -> Result<Environment<'static>, minijinja::Error> {
    macro_rules! files {
        ($($name:literal),*) => { [$(($name, include_str!(concat!("../../templates/console/", $name)))),*] };
    }
    let mut templates = Environment::new();
    templates.set_undefined_behavior(UndefinedBehavior::Strict);
    for (name, source) in
        files!("style.css", "layout.html", "parts.html", "overview.html", "subject.html", "review.html", "problem.html")
    {
        templates.add_template(name, source)?;
    }
    let formatted = |format: &'static str| {
        move |time: &str| parse_text(time).map_or_else(|| time.to_owned(), |time| time.format(format).to_string())
    };
    templates.add_filter("day", formatted("%-d %b %Y"));
    templates.add_filter("time", formatted("%-d %b %Y, %H:%M:%S UTC"));
    templates.add_filter("spoken", |name: &str| capitalised(&spoken(name)));
    templates.add_filter("page", subject_page);
    Ok(templates)
}

pub fn subject_page(id: &str) -> String {
    format!("/subject?id={}", percent_encoding::utf8_percent_encode(id, percent_encoding::NON_ALPHANUMERIC))
}

impl Console {
    pub fn render(&self, template: &str, mut values: Value) -> Screen {
        values["console"] = json!({
            "app": self.app.model().app.name,
            "operator": self.operator,
            "now": self.app.clock.now(),
            "csrf": self.csrf,
            "notice": self.notice().take(),
        });
        let page = self.templates.get_template(template).and_then(|template| template.render(Serde(&values)));
        page.map(Html).map_err(|error| Problem(StatusCode::INTERNAL_SERVER_ERROR, error.to_string()))
    }
}

/// Replaces the response of a handler that returned a `Problem` with an error page.
pub async fn show_problems(State(console): Shared, request: Request, next: Next) -> Response {
    let response = next.run(request).await;
    let Some(Problem(status, detail)) = response.extensions().get() else {
        return response;
    };
    (*status, console.render("problem.html", json!({"detail": detail}))).into_response()
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        let status = match &error {
            Error::Refused(refusal, _) => StatusCode::from_u16(refusal.status_and_code().0).ok(),
            _ => None,
        };
        Self(status.unwrap_or(StatusCode::SERVICE_UNAVAILABLE), error.to_string())
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        (self.0, Extension(self.clone()), self.1).into_response()
    }
}

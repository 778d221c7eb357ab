//! The routes that the functions really serve, to hold the template and the OpenAPI document against.

use std::collections::BTreeSet;

use reqwest::Method;

use crate::{TestApp, send};

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Route {
    pub path: String,
    pub method: String,
    pub function: String,
}

impl Route {
    pub fn new(function: &str, method: &str, path: &str) -> Self {
        Self { path: path.to_owned(), method: method.to_owned(), function: function.to_owned() }
    }
}

impl TestApp {
    /// HEAD is left out: it goes wherever GET does.
    pub async fn routes(&self) -> BTreeSet<Route> {
        let mut routes = BTreeSet::new();
        for (function, router) in [
            ("delete-account", offramp_delete_account::routes()),
            ("restore", offramp_restore::routes()),
            ("export", offramp_export::routes()),
            ("gdpr-erase", offramp_gdpr_erase::routes()),
        ] {
            // axum lists a router's paths nowhere but in its debug output.
            let debug = format!("{router:?}");
            let paths =
                debug.split('"').filter(|part| part.starts_with('/') && *part != "/" && !part.contains("__private"));
            for path in paths {
                for method in [Method::GET, Method::POST, Method::PUT, Method::PATCH, Method::DELETE] {
                    let reply = send(self.request(method.clone(), &path.replace(['{', '}'], ""))).await;
                    if reply.status != 405 {
                        routes.insert(Route::new(function, method.as_str(), path));
                    }
                }
            }
        }
        routes
    }
}

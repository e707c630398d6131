//! The page, and the description of the routes.

use axum::http::header::CONTENT_SECURITY_POLICY;
use axum::response::{Html, IntoResponse, Response};
use serde_json::{Value, json};

use super::Shared;
use super::problem::Problem;
use super::store::random_word;

/// The page is one document, so that it works under any path. Only its own script and style may run.
pub(super) async fn page() -> Result<Response, Problem> {
    let nonce = random_word()?;
    let (style, script) = (include_str!("page/page.css"), include_str!("page/page.js"));
    let page = include_str!("page/page.html")
        .replace("<!-- style -->", &format!("<style nonce=\"{nonce}\">{style}</style>"))
        .replace(
            "<!-- script -->",
            &format!("<script type=\"module\" nonce=\"{nonce}\">{script}</script>"),
        );
    let policy = format!(
        "default-src 'none'; script-src 'nonce-{nonce}'; style-src 'nonce-{nonce}'; img-src data:; \
         connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    );
    Ok(([(CONTENT_SECURITY_POLICY, policy)], Html(page)).into_response())
}

impl Shared {
    pub(super) fn openapi(&self) -> Value {
        let mut document: Value = include_str!("openapi.json").parse().expect("it is JSON");
        document["info"]["version"] = env!("CARGO_PKG_VERSION").into();
        let (names, recipe) =
            (self.menu.names(), &mut document["components"]["parameters"]["recipe"]);
        (recipe["required"], recipe["schema"]["enum"]) = (json!(names.len() > 1), json!(names));
        if self.access.has_token() {
            document["security"] = json!([{ "token": [] }]);
        }
        document
    }
}

//! Who may use the server.
//!
//! Any page that its user visits can send requests to a loopback address. Their `Origin` gives them
//! away, unless the page's own name has been pointed at that address, and then their `Host` does.

use std::net::IpAddr;
use std::path::Path;

use axum::extract::Request;
use axum::http::header::{AUTHORIZATION, HOST, ORIGIN};
use axum::http::uri::Authority;
use axum::http::{HeaderValue, StatusCode};
use sha2::{Digest, Sha256};

use super::problem::Problem;
use crate::Error;
use crate::error::key;
use crate::error::refusing::ensure;
use crate::files::text;

/// A shorter token could be guessed, since nothing slows down a client that tries many.
const SAFE_TOKEN_LENGTH: usize = 16;

pub(super) struct Access {
    /// Digests are compared, so that the time taken says nothing of the token.
    token_digest: Option<[u8; 32]>,
    hosts: Vec<String>,
}

impl Access {
    pub(super) fn new(token_file: Option<&Path>, hosts: Vec<String>) -> Result<Self, Error> {
        let token = token_file.map(read_token).transpose()?;
        Ok(Self { token_digest: token.map(|token| Sha256::digest(token).into()), hosts })
    }

    pub(super) fn has_token(&self) -> bool {
        self.token_digest.is_some()
    }

    /// A route that `is_open` shows nothing of the server's, so it needs no token and other sites may
    /// link to it.
    pub(super) fn check(&self, request: &Request, is_open: bool) -> Result<(), Problem> {
        let header = |name: &str| request.headers().get(name).map(HeaderValue::as_bytes);
        let forbidden = |why| Err(Problem::new(StatusCode::FORBIDDEN, why));
        let of_uri = request.uri().authority().map(|it| it.as_str().as_bytes());
        let host = header(HOST.as_str()).or(of_uri);
        if !self.has_token() && host.is_some_and(|host| !self.is_our_name(host)) {
            return forbidden("with no token, the server answers only to the Host localhost");
        }
        if is_open {
            return Ok(());
        }
        let is_from_host = |origin: &[u8]| {
            let name = origin.strip_prefix(b"http://").or(origin.strip_prefix(b"https://"));
            name.zip(host).is_some_and(|(name, host)| name.eq_ignore_ascii_case(host))
        };
        // Behind a proxy that rewrites `Host`, only the browser can tell. A page cannot forge this.
        let is_ours = match header("sec-fetch-site") {
            Some(site) => site == b"same-origin" || site == b"none",
            None => header(ORIGIN.as_str()).is_none_or(is_from_host),
        };
        if !is_ours {
            return forbidden("a page from another origin may not use this server");
        }
        let given = request.headers().get(AUTHORIZATION).and_then(bearer).map(Sha256::digest);
        if self.has_token() && given.map(Into::into) != self.token_digest {
            let why = "send the server's token, in the header `Authorization: Bearer TOKEN`";
            return Err(Problem::new(StatusCode::UNAUTHORIZED, why));
        }
        Ok(())
    }

    fn is_our_name(&self, host: &[u8]) -> bool {
        let Ok(host) = Authority::try_from(host) else { return false };
        let address = host.host().trim_matches(['[', ']']).parse::<IpAddr>();
        let mut names = self.hosts.iter().map(String::as_str).chain(["localhost"]);
        address.is_ok_and(|address| address.to_canonical().is_loopback())
            || names.any(|name| name.eq_ignore_ascii_case(host.host()))
    }
}

fn bearer(header: &HeaderValue) -> Option<&str> {
    let (scheme, token) = header.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

fn read_token(file: &Path) -> Result<String, Error> {
    let (text, _) = text::decode(&text::read(file, 1).map_err(Error::of_the_user)?);
    let (token, named) = (text.trim(), format!("{} {}", key("token_file"), file.display()));
    ensure!(
        !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic()),
        "{named} must hold one word of ASCII, such as the output of `openssl rand -hex 16`"
    );
    if token.len() < SAFE_TOKEN_LENGTH {
        tracing::warn!(
            target: "anywhen",
            "{named} has under {SAFE_TOKEN_LENGTH} characters, so it could be guessed"
        );
    }
    Ok(token.into())
}

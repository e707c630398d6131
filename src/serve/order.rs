//! What a client asks for.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::Duration;

use axum::extract::Query;
use axum::http::Uri;
use serde::{Deserialize, Serialize};

use super::menu::Menu;
use super::problem::Problem;
use crate::duration::parse_duration;
use crate::error::{self, excerpt};
use crate::job::Job;

/// The keys of a job that a client may set. Each is a number, and none is passed on as text.
const JOB_KEYS: [&str; 4] = ["predict", "patience", "gap", "target"];
/// As long as a file's name can be.
const MAX_NAME_CHARACTERS: usize = 255;
/// Within a request's folder.
const FILES: &str = "files";

/// It is stored with a job, so its fields are a format.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Order {
    pub(super) recipe: String,
    /// What the client calls its input. It is only ever shown, and never names a file of ours.
    pub(super) name: Option<String>,
    /// The lesser of the client's and the server's.
    #[serde(rename = "deadline_s", with = "crate::seconds::optional")]
    pub(super) deadline: Option<Duration>,
    pub(super) keys: BTreeMap<String, String>,
    /// Our names for the input, and then for the files that go with it.
    pub(super) files: Vec<String>,
}

impl Order {
    /// An order whose files have yet to come.
    pub(super) fn of_query(uri: &Uri, menu: &Menu) -> Result<Self, Problem> {
        let Query(pairs) = Query::<Vec<(String, String)>>::try_from_uri(uri)
            .map_err(|_| Problem::bad_request("the query cannot be read"))?;
        let mut keys = BTreeMap::new();
        for (key, value) in pairs {
            if keys.insert(key.clone(), value).is_some() {
                return Err(Problem::bad_request(format_args!(
                    "`{}` is given twice",
                    excerpt(&key)
                )));
            }
        }
        let [recipe, name, deadline] = ["recipe", "name", "deadline"].map(|key| keys.remove(key));
        for (key, value) in &keys {
            if !JOB_KEYS.contains(&&**key) {
                let (key, others) = (excerpt(key), JOB_KEYS.join(", "));
                return Err(Problem::bad_request(format_args!(
                    "the query has `{key}`, but may have only recipe, name, deadline, {others}"
                )));
            }
            Job::default().set(key, value)?;
        }
        let choice = &menu.find(recipe.as_deref())?.choice;
        let read = |text: String| {
            let time = parse_duration(&text).map_err(|error| error.during("`deadline`"))?;
            error::duration("deadline", time)
        };
        let deadline = deadline.map(read).transpose()?.into_iter().chain(choice.time_limit).min();
        let mut order = Self { recipe: choice.name.clone(), deadline, keys, ..Self::default() };
        order.name_input(name.as_deref())?;
        Ok(order)
    }

    /// The first name that is given stays.
    pub(super) fn name_input(&mut self, name: Option<&str>) -> Result<(), Problem> {
        if name.is_some_and(|name| name.chars().count() > MAX_NAME_CHARACTERS) {
            let why = format!("the input's name has over {MAX_NAME_CHARACTERS} characters");
            return Err(Problem::bad_request(why));
        }
        self.name = self.name.take().or(name.map(Into::into));
        Ok(())
    }

    /// The folder, within a request's own, that holds its files.
    pub(super) fn files_in(folder: &Path) -> PathBuf {
        folder.join(FILES)
    }

    pub(super) fn paths(&self, folder: &Path) -> Vec<PathBuf> {
        self.files.iter().map(|file| Self::files_in(folder).join(file)).collect()
    }

    /// Puts the client's name for its input in place of our paths, which are none of its business.
    pub(super) fn in_clients_terms(&self, folder: &Path, text: &str) -> String {
        let files = format!("{}/", Self::files_in(folder).display());
        let input = format!("{files}{}", self.files.first().map_or("", |file| file));
        let name = self.name.as_deref().filter(|name| !name.is_empty()).unwrap_or("the input");
        text.split(&input).map(|part| part.replace(&files, "")).collect::<Vec<_>>().join(name)
    }
}

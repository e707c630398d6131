use std::time::Duration;

use http::HeaderMap;
use http::header::CONTENT_TYPE;

/// No valid timeout is longer, so no more of a value is parsed or repeated.
const MAX_BYTES: usize = 32;

type Parser = fn(&str) -> Option<Duration>;

const HEADERS: [(&str, Parser, &str); 2] = [
    ("grpc-timeout", grpc, "1 to 8 digits and one of H, M, S, m, u and n, such as 500m"),
    ("x-request-timeout", plain, "a duration such as 500ms or 1.5s"),
];

/// The shortest timeout that the request states, or why it is refused, in printable ASCII.
pub(super) fn timeout(headers: &HeaderMap) -> Result<Option<Duration>, String> {
    let mut shortest = None;
    for (name, parse, expected) in HEADERS {
        for value in headers.get_all(name) {
            let text = value.to_str().ok().filter(|text| text.len() <= MAX_BYTES);
            let timeout = text.and_then(parse).ok_or_else(|| {
                let start = value.as_bytes()[..value.len().min(MAX_BYTES)].escape_ascii();
                format!("the {name} header is `{start}`, but must be {expected}")
            })?;
            shortest = Some(timeout.min(shortest.unwrap_or(timeout)));
        }
    }
    Ok(shortest)
}

pub(super) fn is_grpc(headers: &HeaderMap) -> bool {
    headers.get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"application/grpc"))
}

fn grpc(text: &str) -> Option<Duration> {
    let (digits, unit) = text.split_at_checked(text.len().checked_sub(1)?)?;
    let unit = match unit {
        "H" => Duration::from_secs(3600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    let is_well_formed = digits.len() <= 8 && digits.bytes().all(|byte| byte.is_ascii_digit());
    Some(unit * digits.parse::<u32>().ok().filter(|_| is_well_formed)?)
}

fn plain(text: &str) -> Option<Duration> {
    crate::duration::parse_duration(text).ok()
}

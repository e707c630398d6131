use std::time::Duration;

use http::HeaderMap;
use http::header::CONTENT_TYPE;

/// No sensible timeout is longer, so no more of a value is parsed or repeated.
const MAX_BYTES: usize = 64;

struct Header {
    name: &'static str,
    parse: fn(&str) -> Option<Duration>,
    expected: &'static str,
}

const GRPC: Header = Header {
    name: "grpc-timeout",
    parse: grpc,
    expected: "1 to 8 digits and one of H, M, S, m, u and n, such as 500m",
};
const PLAIN: Header = Header {
    name: "x-request-timeout",
    parse: plain,
    expected: "a duration such as 500ms or 1.5s",
};
const ENVOY: Header = Header {
    name: "x-envoy-expected-rq-timeout-ms",
    parse: envoy,
    expected: "a whole number of milliseconds",
};

/// The request's timeout, or why it is refused, in printable ASCII.
pub(super) fn timeout(headers: &HeaderMap, default: Duration) -> Result<Duration, String> {
    let stated = GRPC.shortest(headers)?.into_iter().chain(PLAIN.shortest(headers)?).min();
    // Envoy puts its route's limit on every request, so that is no wish for a longer wait.
    Ok(stated.unwrap_or(default).min(ENVOY.shortest(headers)?.unwrap_or(Duration::MAX)))
}

impl Header {
    /// A proxy may join repeated headers with commas, and empty items do not count (RFC 9110, 5.6.1).
    fn shortest(&self, headers: &HeaderMap) -> Result<Option<Duration>, String> {
        let mut shortest = None;
        for value in headers.get_all(self.name) {
            let items = value.as_bytes().split(|&byte| byte == b',').map(<[u8]>::trim_ascii);
            let mut items = items.filter(|item| !item.is_empty()).peekable();
            // `0,5s` has a decimal comma, and is no list of `0` and `5s`.
            let is_list = items.peek().is_some()
                && !(self.name == PLAIN.name && value.as_bytes().starts_with(b"0,"));
            if !is_list {
                return Err(self.refusal(value.as_bytes()));
            }
            for item in items {
                let text = str::from_utf8(item).ok().filter(|text| text.len() <= MAX_BYTES);
                let timeout = text.and_then(self.parse).ok_or_else(|| self.refusal(item))?;
                shortest = Some(timeout.min(shortest.unwrap_or(timeout)));
            }
        }
        Ok(shortest)
    }

    fn refusal(&self, value: &[u8]) -> String {
        let start = value[..value.len().min(MAX_BYTES)].escape_ascii();
        format!("the {} header is `{start}`, but must be {}", self.name, self.expected)
    }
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

/// To Envoy, a timeout of 0 is none.
fn envoy(text: &str) -> Option<Duration> {
    let millis = text.parse().ok().filter(|_| !text.starts_with('+'))?;
    Some(if millis == 0 { Duration::MAX } else { Duration::from_millis(millis) })
}

//! Durations as floating-point seconds: how schedules compute, and how JSON stores them.

use std::time::Duration;

use serde::{Deserialize, Deserializer, Serializer, de};

/// Saturates at both ends, so that no arithmetic on budgets can panic.
pub(crate) fn to_duration(seconds: f64) -> Duration {
    Duration::try_from_secs_f64(seconds.max(0.0)).unwrap_or(Duration::MAX)
}

fn checked<E: de::Error>(seconds: f64) -> Result<Duration, E> {
    Duration::try_from_secs_f64(seconds)
        .map_err(|_| E::custom(format_args!("{seconds} is not a duration in seconds")))
}

pub(crate) fn serialize<S: Serializer>(value: &Duration, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_f64(value.as_secs_f64())
}

pub(crate) fn deserialize<'de, D: Deserializer<'de>>(input: D) -> Result<Duration, D::Error> {
    checked(f64::deserialize(input)?)
}

pub(crate) mod optional {
    use super::*;

    pub(crate) fn serialize<S: Serializer>(
        value: &Option<Duration>,
        out: S,
    ) -> Result<S::Ok, S::Error> {
        serde::Serialize::serialize(&value.map(|value| value.as_secs_f64()), out)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(
        input: D,
    ) -> Result<Option<Duration>, D::Error> {
        Option::deserialize(input)?.map(checked).transpose()
    }
}

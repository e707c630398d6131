use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// The `"format": 1` field of every JSON document.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Format;

impl Serialize for Format {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        out.serialize_u32(1)
    }
}

impl<'de> Deserialize<'de> for Format {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        match u32::deserialize(input)? {
            1 => Ok(Self),
            other => Err(de::Error::custom(format_args!(
                "the document has format {other}, but this version of anywhen reads format 1"
            ))),
        }
    }
}

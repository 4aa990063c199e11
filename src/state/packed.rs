//! `#[serde(with = "packed")]` saves an array of numbers as one run of bytes, with no tag for each.
//!
//! The bytes are postcard: floats as they are, little-endian, and integers as varints. They carry no
//! names or types, so changing a packed field's type takes a migration.

use std::{collections::VecDeque, marker::PhantomData};

use serde::{
    Deserializer, Serialize, Serializer,
    de::{self, DeserializeOwned},
    ser,
};

/// A type whose layout is fixed. A struct that claims this can gain no field without a migration.
pub(crate) trait Packable: Serialize + DeserializeOwned {}

impl Packable for bool {}
impl Packable for u8 {}
impl Packable for u16 {}
impl Packable for u32 {}
impl Packable for u64 {}
impl Packable for usize {}
impl Packable for i8 {}
impl Packable for i16 {}
impl Packable for i32 {}
impl Packable for i64 {}
impl Packable for f32 {}
impl Packable for f64 {}
impl<T: Packable> Packable for Option<T> {}
impl<T: Packable> Packable for Vec<T> {}
impl<T: Packable> Packable for VecDeque<T> {}
impl<A: Packable, B: Packable> Packable for (A, B) {}
impl<T: Packable, const N: usize> Packable for [T; N] where Self: Serialize + DeserializeOwned {}

pub(crate) fn serialize<T: Packable, S: Serializer>(values: &T, to: S) -> Result<S::Ok, S::Error> {
    to.serialize_bytes(&postcard::to_stdvec(values).map_err(ser::Error::custom)?)
}

pub(crate) fn deserialize<'de, T: Packable, D: Deserializer<'de>>(from: D) -> Result<T, D::Error> {
    from.deserialize_bytes(Unpack(PhantomData))
}

struct Unpack<T>(PhantomData<T>);

impl<T: Packable> de::Visitor<'_> for Unpack<T> {
    type Value = T;

    fn expecting(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str("packed numbers")
    }

    fn visit_bytes<E: de::Error>(self, bytes: &[u8]) -> Result<T, E> {
        match postcard::take_from_bytes(bytes).map_err(E::custom)? {
            (values, []) => Ok(values),
            _ => Err(E::custom("packed numbers of another type")),
        }
    }
}

/// For bytes, which serde would otherwise copy one at a time.
pub(crate) mod bytes {
    use serde::{Deserialize, Deserializer, Serializer};

    pub(crate) fn serialize<S: Serializer>(bytes: &[u8], to: S) -> Result<S::Ok, S::Error> {
        to.serialize_bytes(bytes)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Box<[u8]>, D::Error> {
        <&[u8]>::deserialize(from).map(Box::from)
    }
}

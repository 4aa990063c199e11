//! Protobuf's wire format, read in place. Generated types would turn each two bytes of a hostile
//! message into a struct of a hundred before any limit could be checked.

use super::fault::{Fault, Outcome};

#[derive(Debug, Clone, Copy)]
pub(super) enum Wire<'a> {
    Varint(u64),
    Fixed64(u64),
    Bytes(&'a [u8]),
    Fixed32,
}

/// A message's fields, each with its number.
#[derive(Debug, Clone)]
pub(super) struct Fields<'a>(&'a [u8]);

impl<'a> Fields<'a> {
    pub(super) fn of(message: &'a [u8]) -> Self {
        Self(message)
    }

    /// The contents of each field `number`, which holds a message or a text.
    pub(super) fn each(message: &'a [u8], number: u64) -> impl Iterator<Item = Outcome<&'a [u8]>> {
        Self(message).filter_map(move |field| match field {
            Ok((found, _)) if found != number => None,
            Ok((_, Wire::Bytes(bytes))) => Some(Ok(bytes)),
            Ok(_) => Some(Err(Fault::bad(format!("field {number} has the wrong type")))),
            Err(fault) => Some(Err(fault)),
        })
    }

    /// The contents of field `number`, which are empty if it is absent.
    pub(super) fn one(message: &'a [u8], number: u64) -> Outcome<&'a [u8]> {
        Self::each(message, number).try_fold(&[][..], |_, bytes| bytes)
    }

    /// The integer in field `number`, which is zero if it is absent.
    pub(super) fn integer(message: &'a [u8], number: u64) -> Outcome<u64> {
        Self(message).try_fold(0, |last, field| match field? {
            (found, Wire::Varint(value) | Wire::Fixed64(value)) if found == number => Ok(value),
            _ => Ok(last),
        })
    }

    #[inline(always)]
    fn field(&mut self) -> Outcome<(u64, Wire<'a>)> {
        let key = varint(&mut self.0)?;
        let value = match key & 7 {
            _ if key < 8 => return Err(Fault::bad("a field has the number 0")),
            0 => Wire::Varint(varint(&mut self.0)?),
            1 => Wire::Fixed64(u64::from_le_bytes(take_array(&mut self.0)?)),
            2 => {
                let length = varint(&mut self.0)?;
                Wire::Bytes(take(&mut self.0, length)?)
            }
            5 => take(&mut self.0, 4).map(|_| Wire::Fixed32)?,
            _ => return Err(Fault::bad("a field has an unknown wire type")),
        };
        Ok((key >> 3, value))
    }
}

impl<'a> Iterator for Fields<'a> {
    type Item = Outcome<(u64, Wire<'a>)>;

    #[inline(always)]
    fn next(&mut self) -> Option<Self::Item> {
        (!self.0.is_empty()).then(|| self.field().inspect_err(|_| self.0 = &[]))
    }
}

/// Takes the next field off `bytes` if it is field `number` and has under 128 bytes, as most labels have.
#[inline(always)]
pub(super) fn take_short<'a>(bytes: &mut &'a [u8], number: u8) -> Option<&'a [u8]> {
    let [key, length @ ..0x80, rest @ ..] = *bytes else { return None };
    let (field, rest) = rest.split_at_checked(usize::from(*length)).filter(|_| *key == number << 3 | 2)?;
    *bytes = rest;
    Some(field)
}

#[inline(always)]
pub(super) fn varint(bytes: &mut &[u8]) -> Outcome<u64> {
    if let [byte @ ..0x80, rest @ ..] = *bytes {
        *bytes = rest;
        return Ok((*byte).into());
    }
    prost::encoding::decode_varint(bytes).map_err(|_| Fault::bad("a number is cut short or too long"))
}

#[inline]
pub(super) fn take<'a>(bytes: &mut &'a [u8], length: u64) -> Outcome<&'a [u8]> {
    let taken = usize::try_from(length).ok().and_then(|length| bytes.split_off(..length));
    taken.ok_or_else(cut_short)
}

pub(super) fn take_array<const N: usize>(bytes: &mut &[u8]) -> Outcome<[u8; N]> {
    take(bytes, N as u64)?.try_into().map_err(|_| cut_short())
}

#[cold]
fn cut_short() -> Fault {
    Fault::bad("it ends in the middle of a field")
}

pub(super) fn text(bytes: &[u8]) -> Outcome<&str> {
    std::str::from_utf8(bytes).map_err(|_| Fault::bad("a text is not UTF-8"))
}

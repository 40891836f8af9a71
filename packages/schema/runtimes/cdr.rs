//! Reads and writes plain CDR. A bound of 0 means none.

use std::collections::BTreeMap;
use std::marker::PhantomData;

const MAX_NESTING: usize = 100;

/// A value is over its bound, or a payload is damaged. The text names the field.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(pub String);

impl std::fmt::Display for Error {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

pub type Result<T> = std::result::Result<T, Error>;

pub fn fail<T>(reason: impl Into<String>) -> Result<T> {
    Err(Error(reason.into()))
}

/// How values of one type lie in a payload.
pub trait Layout {
    type Value;
    fn write(writer: &mut Writer, value: &Self::Value) -> Result<()>;
    fn read(reader: &mut Reader) -> Result<Self::Value>;
    fn write_all(writer: &mut Writer, values: &[Self::Value]) -> Result<()> {
        values.iter().try_for_each(|value| Self::write(writer, value))
    }
    fn read_all(reader: &mut Reader, count: usize) -> Result<Vec<Self::Value>> {
        (0..count).map(|_| Self::read(reader)).collect()
    }
}

pub fn encode<L: Layout>(value: &L::Value) -> Result<Vec<u8>> {
    let mut writer = Writer { bytes: vec![0, 1, 0, 0], nesting: 0 };
    L::write(&mut writer, value).map(|()| writer.bytes)
}

pub fn decode<L: Layout>(bytes: &[u8]) -> Result<L::Value> {
    let [0, order @ (0 | 1), _, _, body @ ..] = bytes else {
        return fail("the payload is not plain CDR");
    };
    let mut reader = Reader { bytes: body, at: 0, is_little: *order == 1, nesting: 0 };
    let value = L::read(&mut reader)?;
    if body.len() - reader.at > 3 {
        return fail("bytes are left over, so the payload is of another type");
    }
    Ok(value)
}

fn within(name: &str, nesting: usize) -> Result<impl Fn(Error) -> Error + '_> {
    if nesting > MAX_NESTING {
        return fail(format!("messages nest more than {MAX_NESTING} deep"));
    }
    Ok(move |Error(reason)| Error(format!("{name}: {reason}")))
}

fn check_bound(count: usize, bound: usize) -> Result<usize> {
    if bound > 0 && count > bound {
        return fail(format!("expected a length of at most {bound}, got {count}"));
    }
    Ok(count)
}

pub struct Writer {
    bytes: Vec<u8>,
    nesting: usize,
}

impl Writer {
    pub fn field<L: Layout>(&mut self, name: &str, value: &L::Value) -> Result<()> {
        self.nesting += 1;
        let named = within(name, self.nesting)?;
        L::write(self, value).map(|()| self.nesting -= 1).map_err(named)
    }

    fn count(&mut self, count: usize, bound: usize) -> Result<()> {
        u32::write(self, &(check_bound(check_bound(count, bound)?, u32::MAX as usize)? as u32))
    }
}

pub struct Reader<'payload> {
    bytes: &'payload [u8],
    at: usize,
    is_little: bool,
    nesting: usize,
}

impl<'payload> Reader<'payload> {
    pub fn field<L: Layout>(&mut self, name: &str) -> Result<L::Value> {
        self.nesting += 1;
        let named = within(name, self.nesting)?;
        let value = L::read(self).map_err(named)?;
        self.nesting -= 1;
        Ok(value)
    }

    fn take(&mut self, count: usize, size: usize) -> Result<&'payload [u8]> {
        let start = if count == 0 { self.at } else { self.at.next_multiple_of(size) };
        self.at = start.saturating_add(count.saturating_mul(size));
        self.bytes.get(start..self.at).map_or_else(|| fail("the payload ends too early"), Ok)
    }

    fn count(&mut self, bound: usize) -> Result<usize> {
        check_bound(u32::read(self)? as usize, bound)
    }
}

macro_rules! numbers {
    ($($number:ty),*) => {$(
        impl Layout for $number {
            type Value = Self;
            fn write(writer: &mut Writer, value: &Self) -> Result<()> {
                Self::write_all(writer, std::slice::from_ref(value))
            }
            fn read(reader: &mut Reader) -> Result<Self> {
                let bytes = reader.take(1, std::mem::size_of::<Self>())?.try_into().unwrap();
                Ok(if reader.is_little { Self::from_le_bytes(bytes) } else { Self::from_be_bytes(bytes) })
            }
            fn write_all(writer: &mut Writer, values: &[Self]) -> Result<()> {
                if !values.is_empty() {
                    let aligned = (writer.bytes.len() - 4).next_multiple_of(std::mem::size_of::<Self>());
                    writer.bytes.resize(4 + aligned, 0);
                    writer.bytes.extend(values.iter().flat_map(|value| value.to_le_bytes()));
                }
                Ok(())
            }
            fn read_all(reader: &mut Reader, count: usize) -> Result<Vec<Self>> {
                let size = std::mem::size_of::<Self>();
                let each = reader.take(count, size)?.chunks_exact(size).map(|bytes| bytes.try_into().unwrap());
                Ok(if reader.is_little { each.map(Self::from_le_bytes).collect() } else { each.map(Self::from_be_bytes).collect() })
            }
        }
    )*};
}

numbers!(i8, u8, i16, u16, i32, u32, i64, u64, f32, f64);

impl Layout for bool {
    type Value = Self;
    fn write(writer: &mut Writer, value: &Self) -> Result<()> {
        u8::write(writer, &u8::from(*value))
    }
    fn read(reader: &mut Reader) -> Result<Self> {
        match u8::read(reader)? {
            byte @ (0 | 1) => Ok(byte == 1),
            byte => fail(format!("expected a bool (0 or 1), got {byte}")),
        }
    }
}

pub struct Text<const BOUND: usize>;

impl<const BOUND: usize> Layout for Text<BOUND> {
    type Value = String;
    fn write(writer: &mut Writer, value: &String) -> Result<()> {
        writer.count(check_bound(value.len(), BOUND)? + 1, 0)?;
        writer.bytes.extend(value.bytes().chain([0]));
        Ok(())
    }
    fn read(reader: &mut Reader) -> Result<String> {
        let count = reader.count(0)?;
        let (text @ [] | [text @ .., 0]) = reader.take(count, 1)? else {
            return fail("a string does not end in a NUL");
        };
        check_bound(text.len(), BOUND)?;
        String::from_utf8(text.to_vec()).or_else(|_| fail("the text is not valid UTF-8"))
    }
}

pub struct WideText<const BOUND: usize>;

impl<const BOUND: usize> Layout for WideText<BOUND> {
    type Value = String;
    fn write(writer: &mut Writer, value: &String) -> Result<()> {
        Sequence::<u32, BOUND>::write(writer, &value.encode_utf16().map(u32::from).collect())
    }
    fn read(reader: &mut Reader) -> Result<String> {
        let units: Option<Vec<u16>> = Sequence::<u32, BOUND>::read(reader)?.into_iter().map(|unit| unit.try_into().ok()).collect();
        units.and_then(|units| String::from_utf16(&units).ok()).map_or_else(|| fail("the text is not valid UTF-16"), Ok)
    }
}

pub struct Sequence<L, const BOUND: usize>(PhantomData<L>);

impl<L: Layout, const BOUND: usize> Layout for Sequence<L, BOUND> {
    type Value = Vec<L::Value>;
    fn write(writer: &mut Writer, value: &Self::Value) -> Result<()> {
        writer.count(value.len(), BOUND)?;
        L::write_all(writer, value)
    }
    fn read(reader: &mut Reader) -> Result<Self::Value> {
        let count = reader.count(BOUND)?;
        L::read_all(reader, count)
    }
}

pub struct Fixed<L, const LENGTH: usize>(PhantomData<L>);

impl<L: Layout, const LENGTH: usize> Layout for Fixed<L, LENGTH> {
    type Value = [L::Value; LENGTH];
    fn write(writer: &mut Writer, value: &Self::Value) -> Result<()> {
        L::write_all(writer, value)
    }
    fn read(reader: &mut Reader) -> Result<Self::Value> {
        L::read_all(reader, LENGTH)?.try_into().or_else(|_| fail("the payload ends too early"))
    }
}

pub struct Map<K, V>(PhantomData<(K, V)>);

impl<K: Layout, V: Layout> Layout for Map<K, V>
where
    K::Value: Ord,
{
    type Value = BTreeMap<K::Value, V::Value>;
    fn write(writer: &mut Writer, value: &Self::Value) -> Result<()> {
        writer.count(value.len(), 0)?;
        value.iter().try_for_each(|(key, item)| K::write(writer, key).and_then(|()| V::write(writer, item)))
    }
    fn read(reader: &mut Reader) -> Result<Self::Value> {
        (0..reader.count(0)?).map(|_| Ok((K::read(reader)?, V::read(reader)?))).collect()
    }
}

pub struct Optional<L>(PhantomData<L>);

impl<L: Layout> Layout for Optional<L> {
    type Value = Option<L::Value>;
    fn write(writer: &mut Writer, value: &Self::Value) -> Result<()> {
        writer.count(value.iter().len(), 1)?;
        value.iter().try_for_each(|inner| L::write(writer, inner))
    }
    fn read(reader: &mut Reader) -> Result<Self::Value> {
        (reader.count(1)? == 1).then(|| L::read(reader)).transpose()
    }
}

pub struct Boxed<L>(PhantomData<L>);

impl<L: Layout> Layout for Boxed<L> {
    type Value = Box<L::Value>;
    fn write(writer: &mut Writer, value: &Self::Value) -> Result<()> {
        L::write(writer, value)
    }
    fn read(reader: &mut Reader) -> Result<Self::Value> {
        L::read(reader).map(Box::new)
    }
}

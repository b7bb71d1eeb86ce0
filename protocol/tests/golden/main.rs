//! Golden bytes for every variant of every frozen type.
//!
//! `stored.txt` and `wire.txt` only ever gain lines. If a line no longer matches, a frozen type has changed, and what
//! earlier releases stored or sent could not be read.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

mod shared;
mod stored;
mod wire;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;
use std::fs;
use std::path::Path;

use protocol::codec;
use serde::de::{self, DeserializeOwned, Visitor};
use serde::{Deserializer, Serialize};

/// Holds samples against one file of golden bytes, in which each line is a name and its bytes in hexadecimal.
struct Golden {
    unchecked: BTreeMap<String, String>,
    checked_types: BTreeSet<String>,
    lines_to_add: Vec<String>,
}

impl Golden {
    fn new(file: &str) -> Self {
        let lines = file.lines().map(|line| line.split_once(' ').unwrap());
        let unchecked = lines.map(|(name, hex)| (name.into(), hex.into())).collect();
        Self { unchecked, checked_types: BTreeSet::new(), lines_to_add: Vec::new() }
    }

    /// Takes one sample of a struct, or one of each variant of an enum in order.
    fn check<T: Serialize + DeserializeOwned + PartialEq + Debug>(&mut self, samples: &[T]) {
        let type_name = std::any::type_name::<T>().rsplit("::").next().unwrap();
        self.checked_types.insert(type_name.into());
        let names = match variant_names::<T>() {
            [] => vec![type_name.to_owned()],
            variants => variants.iter().map(|variant| format!("{type_name}::{variant}")).collect(),
        };
        assert_eq!(samples.len(), names.len(), "each of {names:?} needs a sample");
        for (name, sample) in names.iter().zip(samples) {
            assert!(
                format!("{sample:?}").starts_with(name.rsplit("::").next().unwrap()),
                "{sample:?} is no {name}"
            );
            let mut bytes = Vec::new();
            codec::encode(1, sample, &mut bytes).unwrap();
            assert_eq!(&codec::decode::<T>(1, &bytes).unwrap(), sample);
            let hex: String = bytes[1..].iter().map(|byte| format!("{byte:02x}")).collect();
            match self.unchecked.remove(name) {
                Some(golden) => assert_eq!(hex, golden, "the bytes of {name} have changed"),
                None => self.lines_to_add.push(format!("{name} {hex}")),
            }
        }
    }

    /// Fails unless every line was checked, and so was every serialisable type in these folders of `src`.
    fn finish(self, folders: &[&str]) {
        assert!(self.lines_to_add.is_empty(), "add these golden bytes:\n{}\n", self.lines_to_add.join("\n"));
        assert_eq!(self.unchecked, BTreeMap::new(), "these were stored or sent once, and must stay readable");
        let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
        let files = folders.iter().flat_map(|folder| fs::read_dir(source.join(folder)).unwrap());
        let texts: Vec<String> =
            files.map(|file| fs::read_to_string(file.unwrap().path()).unwrap()).collect();
        let declared = texts.iter().flat_map(|text| text.split("Deserialize)]").skip(1)).map(|item| {
            let mut words = item.split(|letter: char| !letter.is_alphanumeric());
            words.find(|word| ["struct", "enum"].contains(word)).and(words.next()).unwrap().to_owned()
        });
        assert_eq!(self.checked_types, declared.collect(), "each frozen type needs a sample");
    }
}

/// Gives the variants that serde knows of an enum, and none for any other type.
fn variant_names<T: DeserializeOwned>() -> &'static [&'static str] {
    struct VariantFinder<'a>(&'a mut &'static [&'static str]);

    impl<'de> Deserializer<'de> for VariantFinder<'_> {
        type Error = de::value::Error;

        fn deserialize_any<V: Visitor<'de>>(self, _: V) -> Result<V::Value, Self::Error> {
            Err(de::Error::custom("only the names are wanted"))
        }

        fn deserialize_enum<V: Visitor<'de>>(
            self,
            _: &str,
            variants: &'static [&'static str],
            visitor: V,
        ) -> Result<V::Value, Self::Error> {
            *self.0 = variants;
            self.deserialize_any(visitor)
        }

        serde::forward_to_deserialize_any! {
            bool i8 i16 i32 i64 u8 u16 u32 u64 f32 f64 char str string bytes byte_buf option unit unit_struct
            newtype_struct seq tuple tuple_struct map struct identifier ignored_any
        }
    }

    let mut variants: &[&str] = &[];
    let _ = T::deserialize(VariantFinder(&mut variants));
    variants
}

//! Links: what follows the `#` of the page's address. `docs/browser.md` lists the keys.

use std::collections::BTreeMap;
use std::fmt;
use std::path::Path;
use std::str::FromStr;

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use miniz_oxide::inflate::{TINFLStatus, decompress_to_vec_zlib_with_limit};

use crate::InputError;
use crate::input::file::MAX_FILE_BYTES;
use crate::input::text::excerpt;
use crate::input::{Source, choose};
use crate::lesson::MOST_FAULTS;

/// The longest link, which is about what a browser takes.
const MOST_BYTES: usize = 2_000_000;
/// The highest level of deflate.
const COMPRESSION_LEVEL: u8 = 10;

/// What a link opens.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Run,
    Lesson,
    Replay,
}

/// What a key says.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// What to open. A link has one such key at most.
    Opens(Kind),
    /// Something about that, if it is of this kind.
    Of(Kind),
    /// What to look at.
    Sight,
}

/// Every key, in the order in which a link is written.
const KEYS: [(&str, Role); 21] = [
    ("run", Role::Opens(Kind::Run)),
    ("learn", Role::Opens(Kind::Lesson)),
    ("replay", Role::Opens(Kind::Replay)),
    ("topology", Role::Opens(Kind::Run)),
    ("lesson", Role::Opens(Kind::Lesson)),
    ("beside", Role::Of(Kind::Run)),
    ("protocol", Role::Of(Kind::Run)),
    ("seed", Role::Of(Kind::Run)),
    ("sabotage", Role::Of(Kind::Run)),
    ("verify", Role::Of(Kind::Run)),
    ("edition", Role::Of(Kind::Run)),
    ("fault", Role::Of(Kind::Run)),
    ("step", Role::Of(Kind::Lesson)),
    ("answer", Role::Of(Kind::Lesson)),
    ("at", Role::Sight),
    ("view", Role::Sight),
    ("picture", Role::Sight),
    ("replica", Role::Sight),
    ("to", Role::Sight),
    ("round", Role::Sight),
    ("speed", Role::Sight),
];
const REPEATABLE: [&str; 2] = ["fault", "answer"];

/// The values of a link by their keys.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Link(BTreeMap<&'static str, Vec<String>>);

/// Says that `error` is in the `value` of a link's `key`.
pub fn blame(key: &str, value: &str, error: impl fmt::Display) -> InputError {
    InputError::new(error).in_file(format!("the link's `{key}={}`", excerpt(value)))
}

fn refusal(cause: impl fmt::Display) -> InputError {
    InputError::new(cause).in_file("the link")
}

impl FromStr for Link {
    type Err = InputError;

    fn from_str(text: &str) -> Result<Self, InputError> {
        if text.len() > MOST_BYTES {
            return Err(refusal("it is longer than the limit of 2 MB"));
        }
        let mut link = Self::default();
        for (key, value) in form_urlencoded::parse(text.as_bytes()) {
            let key = choose("key", &key, &KEYS.map(|(key, _)| (key, key))).map_err(refusal)?;
            match link.all(key).len() {
                MOST_FAULTS.. => return Err(refusal(format!("it has over {MOST_FAULTS} faults"))),
                1.. if !REPEATABLE.contains(&key) => {
                    return Err(refusal(format!("it has `{key}` twice")));
                }
                _ => link.add(key, value),
            }
        }
        link.check_keys().map(|()| link).map_err(refusal)
    }
}

impl fmt::Display for Link {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let pairs = KEYS.iter().flat_map(|(key, _)| self.all(key).iter().map(move |it| (key, it)));
        f.write_str(&form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish())
    }
}

impl Link {
    /// A link that has only the text of a file, under `key`.
    pub fn holding(key: &'static str, text: &str) -> Self {
        let mut link = Self::default();
        link.add_file(key, text);
        link
    }

    /// Adds `text` compressed, with a checksum by which a link that has lost its end is noticed.
    pub fn add_file(&mut self, key: &'static str, text: &str) {
        let packed = miniz_oxide::deflate::compress_to_vec_zlib(text.as_bytes(), COMPRESSION_LEVEL);
        self.add(key, URL_SAFE_NO_PAD.encode(packed));
    }

    pub fn add(&mut self, key: &'static str, value: impl ToString) {
        self.0.entry(key).or_default().push(value.to_string());
    }

    pub fn all(&self, key: &str) -> &[String] {
        self.0.get(key).map_or(&[], Vec::as_slice)
    }

    pub fn get(&self, key: &str) -> Option<&str> {
        self.all(key).first().map(String::as_str)
    }

    /// What `parse` makes of the value of `key`, if the link has one.
    pub fn read<T, E: fmt::Display>(
        &self,
        key: &str,
        parse: impl FnOnce(&str) -> Result<T, E>,
    ) -> Result<Option<T>, InputError> {
        self.get(key).map(|value| parse(value).map_err(|it| blame(key, value, it))).transpose()
    }

    /// The file that is packed under the key `kind`, or else the one of `built_in` called `name`.
    pub fn source(
        &self,
        kind: &str,
        name: &str,
        built_in: &[(&str, &str)],
    ) -> Result<Source, InputError> {
        let place = format!("the link's {kind}");
        let Some(packed) = self.get(kind) else {
            let names = Vec::from_iter(built_in.iter().map(|&(name, _)| (name, name)));
            let name = choose(kind, name, &names).map_err(refusal)?;
            return Source::load(kind, Path::new(name), built_in);
        };
        let unpack =
            |bytes: Vec<u8>| decompress_to_vec_zlib_with_limit(&bytes, MAX_FILE_BYTES as usize);
        let cause = match URL_SAFE_NO_PAD.decode(packed).map(unpack) {
            Ok(Ok(bytes)) => return Source::of_bytes(&place, &bytes),
            Ok(Err(error)) if error.status == TINFLStatus::HasMoreOutput => {
                "it is larger than the limit of 2 MB"
            }
            _ => "it is cut short or damaged, so ask for the whole link again",
        };
        Err(InputError::new(cause).in_file(place))
    }

    fn keys(&self) -> impl Iterator<Item = (&'static str, Role)> {
        KEYS.into_iter().filter(|(key, _)| self.0.contains_key(key))
    }

    /// What it opens, which is a run unless it says otherwise.
    pub fn kind(&self) -> Kind {
        match self.keys().next() {
            Some((_, Role::Opens(kind))) => kind,
            _ => Kind::Run,
        }
    }

    /// Refuses keys that do not go together, since one of them would be ignored.
    fn check_keys(&self) -> Result<(), String> {
        let first = self.keys().next().map_or("", |(key, _)| key);
        self.keys().try_for_each(|(key, role)| match role {
            Role::Opens(_) if key != first => Err(format!("it has both `{first}` and `{key}`")),
            Role::Of(kind) if kind != self.kind() => {
                let needed = if kind == Kind::Run { "run" } else { "learn" };
                Err(format!("`{key}` goes only with `{needed}`"))
            }
            _ => Ok(()),
        })
    }

    /// The keys that say what is run. The others change as the user goes on.
    pub fn subject(&self) -> Self {
        let is_lasting = |role| matches!(role, Role::Opens(_) | Role::Of(Kind::Run));
        let keys = self.keys().filter(|&(_, role)| is_lasting(role));
        Self(keys.map(|(key, _)| (key, self.all(key).to_vec())).collect())
    }

    /// Its text, unless that is past the limits of a link.
    pub fn written(&self) -> Result<String, InputError> {
        let text = self.to_string();
        text.parse::<Self>().map(|_| text)
    }
}

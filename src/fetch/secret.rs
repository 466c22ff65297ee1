//! Values that must reach the site and nothing else.

use std::fmt;
use std::path::PathBuf;

use crate::files;

/// Read only when it is needed, so that a report can be made without it.
#[derive(Clone)]
pub enum Secret {
    Written(String),
    Environment(String),
    File(PathBuf),
}

#[derive(Debug, thiserror::Error)]
pub enum SecretError {
    #[error("the environment variable {0} is not set, or is empty; set it, or read the secret from a file")]
    Unset(String),
    #[error(transparent)]
    File(#[from] files::FileError),
}

impl Secret {
    pub(super) fn read(&self) -> Result<String, SecretError> {
        let text = match self {
            Self::Written(text) => text.clone(),
            Self::Environment(name) => (std::env::var(name).ok().filter(|value| !value.is_empty()))
                .ok_or_else(|| SecretError::Unset(name.clone()))?,
            Self::File(path) => files::read_text(path, 1 << 20)?,
        };
        Ok(text.trim_end_matches(['\r', '\n']).to_owned())
    }
}

impl fmt::Debug for Secret {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Secret")
    }
}

/// Strikes secrets from whatever a site sends back, since some pages echo their request.
#[derive(Default)]
pub(super) struct Redactor(Vec<String>);

impl Redactor {
    /// Anything shorter turns up in pages by chance.
    const SHORTEST: usize = 4;

    pub fn add(&mut self, secret: &str) {
        let encoded: String = url::form_urlencoded::byte_serialize(secret.as_bytes()).collect();
        let spellings = [
            secret.to_owned(),
            encoded,
            secret.replace('/', "\\/"),
            quick_xml::escape::escape(secret).into(),
        ];
        self.0.extend(spellings.into_iter().filter(|_| secret.len() >= Self::SHORTEST));
        self.0.sort_by(|a, b| (b.len(), b).cmp(&(a.len(), a)));
        self.0.dedup();
    }

    pub fn redact(&self, mut bytes: Vec<u8>) -> Vec<u8> {
        for secret in &self.0 {
            let (mut clean, mut copied) = (Vec::new(), 0);
            for at in memchr::memmem::find_iter(&bytes, secret) {
                clean.extend([&bytes[copied..at], b"REDACTED"].concat());
                copied = at + secret.len();
            }
            if copied > 0 {
                clean.extend(&bytes[copied..]);
                bytes = clean;
            }
        }
        bytes
    }
}

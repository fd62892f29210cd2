//! How files are read.

use crate::{Error, Quotas};
use encoding_rs::Encoding;

/// How files are read. The default takes UTF-8 and UTF-16, and tolerates comments with a warning.
#[derive(Clone, Debug, Default)]
pub struct Options {
    pub(crate) strict: bool,
    pub(crate) encoding: Option<&'static Encoding>,
    pub(crate) quotas: Option<Quotas>,
}

impl Options {
    /// Makes errors of comments, trailing commas, odd spaces and version 3.0.
    #[must_use]
    pub fn strict(self, strict: bool) -> Self {
        Self { strict, ..self }
    }

    /// Reads files as `label`, such as `gbk`, unless they are marked as Unicode or are plainly UTF-8.
    pub fn encoding(self, label: &str) -> Result<Self, Error> {
        let label_in_use = match label.to_ascii_lowercase().as_str() {
            "cp936" => "gbk",
            "cp950" => "big5",
            "cp932" => "shift_jis",
            "cp949" => "euc-kr",
            "latin-1" => "latin1",
            _ => label,
        };
        match Encoding::for_label_no_replacement(label_in_use.as_bytes()) {
            // ISO-2022-JP looks like ASCII, so it could not be told from the other files of a set.
            Some(encoding) if encoding != encoding_rs::ISO_2022_JP => {
                Ok(Self { encoding: Some(encoding), ..self })
            }
            _ => Err(Error::UnknownEncoding(label.into())),
        }
    }

    /// Also warns of what exceeds Tencent's quotas.
    #[must_use]
    pub fn quotas(self, quotas: Quotas) -> Self {
        Self { quotas: Some(quotas), ..self }
    }

    #[doc(hidden)]
    pub fn chosen_encoding(&self) -> Option<&'static encoding_rs::Encoding> {
        self.encoding
    }
}

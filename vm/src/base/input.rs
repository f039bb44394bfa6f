//! What a parse reads.

use std::borrow::Cow;
use std::fmt;
use std::ops::Range;

/// The text or bytes to parse, borrowed or owned.
///
/// Functions take `impl Into<Input>`, so pass a `&str`, `String`, `&[u8]` or `Vec<u8>` as it is.
/// Text is a little faster than bytes, because its UTF-8 needs no checking.
#[derive(Clone)]
pub struct Input<'a>(Content<'a>);

#[derive(Clone)]
enum Content<'a> {
    Text(Cow<'a, str>),
    Bytes(Cow<'a, [u8]>),
}

/// What lies past the input that an engine may read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum InputEnd {
    /// Nothing.
    Closed,
    /// A broken UTF-8 sequence, which nothing matches, not even the end of the input.
    Broken,
    /// More may come.
    Open,
}

impl Input<'_> {
    #[inline]
    pub(crate) fn bytes(&self) -> &[u8] {
        match &self.0 {
            Content::Text(text) => text.as_bytes(),
            Content::Bytes(bytes) => bytes,
        }
    }

    /// Whether the input is known to be valid UTF-8.
    #[inline]
    pub(crate) fn is_text(&self) -> bool {
        matches!(self.0, Content::Text(_))
    }

    #[inline]
    pub(crate) fn borrowed(&self) -> Input<'_> {
        match &self.0 {
            Content::Text(text) => text.into(),
            Content::Bytes(bytes) => bytes.into(),
        }
    }

    pub(crate) fn into_owned(self) -> Input<'static> {
        Input(match self.0 {
            Content::Text(text) => Content::Text(Cow::Owned(text.into_owned())),
            Content::Bytes(bytes) => Content::Bytes(Cow::Owned(bytes.into_owned())),
        })
    }

    /// The bytes of a span, or none if it is no span of this input.
    #[inline]
    pub(crate) fn slice(&self, span: Range<usize>) -> &[u8] {
        self.bytes().get(span).unwrap_or_default()
    }

    /// The text of a span, with U+FFFD for broken and split characters.
    #[inline]
    pub(crate) fn text(&self, span: Range<usize>) -> Cow<'_, str> {
        if let Content::Text(text) = &self.0
            && let Some(whole_characters) = text.get(span.clone())
        {
            return Cow::Borrowed(whole_characters);
        }
        String::from_utf8_lossy(self.slice(span))
    }
}

impl fmt::Debug for Input<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Input")
            .field("len", &self.bytes().len())
            .field("is_text", &self.is_text())
            .finish()
    }
}

macro_rules! input_from {
    ($content:ident: $($source:ty),*) => {$(
        impl<'a> From<$source> for Input<'a> {
            #[inline]
            fn from(source: $source) -> Self {
                Self(Content::$content(source.into()))
            }
        }
    )*};
}

input_from!(Text: &'a str, &'a String, String, Cow<'a, str>);
input_from!(Bytes: &'a [u8], &'a Vec<u8>, Vec<u8>, Cow<'a, [u8]>);

impl<'a> From<&'a Cow<'_, str>> for Input<'a> {
    #[inline]
    fn from(text: &'a Cow<'_, str>) -> Self {
        Self::from(&**text)
    }
}

impl<'a> From<&'a Cow<'_, [u8]>> for Input<'a> {
    #[inline]
    fn from(bytes: &'a Cow<'_, [u8]>) -> Self {
        Self::from(&**bytes)
    }
}

impl<'a, const N: usize> From<&'a [u8; N]> for Input<'a> {
    #[inline]
    fn from(bytes: &'a [u8; N]) -> Self {
        Self::from(&bytes[..])
    }
}

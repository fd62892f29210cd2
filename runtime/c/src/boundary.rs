//! What crosses the boundary: strings in, messages out, and no panic.

use std::ffi::{CStr, c_char};
use std::panic::{AssertUnwindSafe, catch_unwind};

/// Borrowed UTF-8 that need not end in NUL. `data` may be NULL when `len` is 0.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct camvm_str {
    /// The first byte.
    pub data: *const c_char,
    /// In bytes.
    pub len: usize,
}

/// Why a call failed.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct camvm_error {
    /// Ends in NUL; cut if too long.
    pub message: [c_char; 256],
}

/// # Safety
/// `data` is null, or points to `len` items that outlive `'a`.
pub(crate) unsafe fn slice<'a, T>(data: *const T, len: usize) -> Option<&'a [T]> {
    if len == 0 {
        return Some(&[]);
    }
    // SAFETY: the caller vouches for a pointer that is not null, and the size has been bounded.
    (!data.is_null() && len <= isize::MAX as usize / size_of::<T>())
        .then(|| unsafe { std::slice::from_raw_parts(data, len) })
}

impl camvm_str {
    pub(crate) const fn of(text: &'static str) -> Self {
        Self { data: text.as_ptr().cast(), len: text.len() }
    }

    /// # Safety
    /// As for [`slice`].
    #[inline]
    pub(crate) unsafe fn bytes<'a>(self) -> Result<&'a [u8], &'static str> {
        // SAFETY: passed on to the caller.
        unsafe { slice(self.data.cast::<u8>(), self.len) }.ok_or("a string in the request is NULL")
    }

    /// # Safety
    /// As for [`slice`].
    pub(crate) unsafe fn text<'a>(self) -> Result<&'a str, &'static str> {
        // Checked first, so that a wild length is never read.
        if self.len > camvm_vm::names::MAX_TEXT {
            return Err(camvm_runtime::InvalidRequest::TooLong.as_str());
        }
        // SAFETY: passed on to the caller.
        unsafe { self.long_text() }
    }

    /// # Safety
    /// As for [`slice`].
    pub(crate) unsafe fn long_text<'a>(self) -> Result<&'a str, &'static str> {
        // SAFETY: passed on to the caller.
        std::str::from_utf8(unsafe { self.bytes() }?).map_err(|_| "a string in the request is not UTF-8")
    }
}

/// # Safety
/// `text` is null, or ends in NUL and outlives `'a`.
pub(crate) unsafe fn c_string<'a>(text: *const c_char) -> Option<&'a CStr> {
    // SAFETY: passed on to the caller.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) })
}

/// Writes text into a C buffer, cut at a character if need be, and always ended by NUL.
pub(crate) fn copy_text(buffer: &mut [c_char], text: &str) {
    let kept = &text[..text.floor_char_boundary(buffer.len() - 1)];
    buffer.iter_mut().zip(kept.as_bytes()).for_each(|(place, byte)| *place = *byte as c_char);
    buffer[kept.len()] = 0;
}

/// Appends to a C buffer what fits, and keeps it ended by NUL.
pub(crate) struct Appender<'b>(pub &'b mut [c_char]);

impl std::fmt::Write for Appender<'_> {
    fn write_str(&mut self, text: &str) -> std::fmt::Result {
        copy_text(self.0, text);
        self.0.split_off_mut(..text.len()).filter(|_| !self.0.is_empty()).map(drop).ok_or(std::fmt::Error)
    }
}

/// Runs `work`, and turns its error or its panic into a message.
///
/// # Safety
/// `error` is null, or can be written.
pub(crate) unsafe fn guarded<T>(
    error: *mut camvm_error,
    work: impl FnOnce() -> Result<T, String>,
) -> Option<T> {
    let result =
        catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|_| Err("an internal error in camvm".into()));
    if !error.is_null() {
        let mut report = camvm_error { message: [0; 256] };
        copy_text(&mut report.message, result.as_ref().err().map_or("", String::as_str));
        // SAFETY: it is not null, and the caller vouches for the rest.
        unsafe { error.write(report) };
    }
    result.ok()
}

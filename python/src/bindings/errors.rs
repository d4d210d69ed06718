//! The engine's errors as Python's exceptions.

use clptree::ErrorKind;
use pyo3::{PyErr, import_exception};

import_exception!(clptree.errors, Error);
import_exception!(clptree.errors, InputError);
import_exception!(clptree.errors, ModelError);
import_exception!(clptree.errors, FileError);

pub fn raise(error: clptree::Error) -> PyErr {
    match error.kind() {
        ErrorKind::Input => InputError::new_err(error.to_string()),
        ErrorKind::Model => ModelError::new_err(error.to_string()),
        ErrorKind::Io => FileError::new_err(error.to_string()),
        _ => Error::new_err(error.to_string()),
    }
}

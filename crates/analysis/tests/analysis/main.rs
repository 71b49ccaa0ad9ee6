//! The stages, called as a library.

mod keys;
mod observer;

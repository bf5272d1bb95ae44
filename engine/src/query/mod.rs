//! Turns the text of a search box into a lattice, which holds every way of reading the text.
//!
//! The lattice has a *junction* before each typed word and one after the last. A *step* leads from
//! one junction to a later one by matching one word of a record. A typed word is usually one step.
//! A stray space makes two typed words one step, and a lost space or a synonym makes several steps
//! through inner junctions of their own. For the text `moondrop key board`:
//!
//! ```text
//!         moondrop            key        board
//! (0) ─────────────────► (1) ─────► (2) ───────► (3)
//!  │                     ▲ │                      ▲
//!  └─ moon ─► (4) ─ drop ┘ └────── keyboard ──────┘
//! ```
//!
//! A record matches if it has a word for each step of some path, and its cost is that of the
//! cheapest such path.
//!
//! [`reader`] is the entry point. It tokenizes the text with [`typed`], and has a [`builder`] add
//! the readings of each word: as typed, [`joined`] with the next words, [`split`] in two or into
//! [`pieces`], through its [`other_forms`], and through the [`synonyms`]. [`missing`] says which words
//! a path may leave out, and [`narrowing`] compares the lattices of two keystrokes. [`rules`] finds the
//! rule that pins records for the text.

mod builder;
mod dead_ends;
mod joined;
mod lattice;
mod missing;
mod narrowing;
mod other_forms;
mod phrase;
mod pieces;
mod reader;
mod reading_cache;
mod rules;
mod split;
mod step;
mod synonyms;
mod typed;

pub(crate) use lattice::{Lattice, ReadingEnd};
pub(crate) use missing::MissingWords;
pub(crate) use phrase::TypedPhrase;
pub(crate) use reader::{Purpose, Reader, can_widen};
pub(crate) use rules::rule_for;
pub(crate) use step::{Fit, Reading, Step};
pub(crate) use typed::TypedWord;

//! Foretype's search engine: exact, typo-tolerant top-k over immutable segments.
//!
//! The engine is synchronous and knows nothing of networks or shards. A [`Segment`] holds records,
//! a [`Snapshot`] adds later writes to one, and a [`Session`] searches either as a person types:
//!
//! ```
//! use std::sync::Arc;
//! use foretype_engine::{Record, Request, Segment, Session, Settings};
//!
//! let settings = Settings::searching(["title"]);
//! let lines = [r#"{"id": 1, "title": "Walnut Bookshelf"}"#, r#"{"id": 2, "title": "Pine Table"}"#];
//! let records = lines.iter().map(|line| Record::parse(line, &settings)).collect::<Result<_, _>>()?;
//! let segment = Arc::new(Segment::build(records, &settings)?);
//!
//! let mut session = Session::new(segment.clone());
//! let ranking = session.search(&Request::new("boo wlanut", 10), &mut || false)?;
//! assert_eq!(ranking.ranked.len(), 1);
//! assert_eq!(segment.id(ranking.ranked[0].record), "1");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! A keystroke passes through the modules in this order: `session`, `query` (which uses `text` and
//! `fuzzy`), `search`, `hit`, and for suggestions `suggest`. All of them read from `segment`, and the
//! last from `model` too.
//!
//! Each module imports only from the rows below its own, or from its left within a row:
//!
//! | Modules | Job |
//! |---|---|
//! | `session` | One search box, and what it keeps between keystrokes |
//! | `charges`, `query`, `search`, `hit`, `suggest` | The ranking costs, and the way from typed text to ranked records, hits and suggestions |
//! | `request_error`, `visibility`, `filter`, `placement`, `request`, `rounds`, `snapshot` | What is asked, and of which records |
//! | `lexicon`, `model`, `segment` | The settings' phrases, the language model and the index |
//! | `class`, `dictionary`, `forward`, `fuzzy` | Posting classes, terms, the forward index and typo matching |
//! | `format` | The container and the arrays that segments and models are made of |
//! | `language`, `settings`, `forms`, `record`, `corpus` | A collection as its owner gives it, and the other forms of its words |
//! | `limits`, `ids`, `score`, `geo`, `prefetch`, `text` | Numbers, units and the tokenizer |

// A part of the `foretype` command, with no API for others.
#![doc(hidden)]

mod charges;
mod class;
mod corpus;
mod dictionary;
mod filter;
mod format;
mod forms;
mod forward;
mod fuzzy;
mod geo;
mod hit;
mod ids;
mod language;
mod lexicon;
pub mod limits;
mod model;
mod placement;
mod prefetch;
mod query;
mod record;
mod request;
mod request_error;
mod rounds;
mod score;
mod search;
mod segment;
mod session;
mod settings;
mod snapshot;
mod suggest;
mod text;
mod visibility;

pub use charges::Reason;
pub use corpus::Corpus;
pub use filter::{Filter, Relation};
pub use format::{BuildError, Damage, MappedFile, SegmentError};
pub use forms::{Form, FormKind, FormRules};
pub use geo::{Area, Point};
pub use hit::{Highlight, Hit, OffsetUnit, Part, Presentation, Snippet};
pub use ids::RecordId;
pub use language::{Language, UnknownLanguage};
pub use model::{Model, Sample, Word, write_model};
pub use placement::{Placement, Route};
pub use record::{Literal, Number, Patch, PatchError, Record, RecordError, Update, shard_of};
pub use request::{
    Boost, Distinct, Facet, Matching, Near, Order, Request, Sort, SortBy, TypoChanges, ValueRange,
};
pub use request_error::RequestError;
pub use rounds::{Prospects, SecondRound};
pub use score::{Cost, CostError, RankKey, Score};
pub use search::{
    Counts, FacetCounts, FastPath, Ranked, Ranking, Standing, Tally, Tier, ValueCount, limit_groups,
};
pub use segment::{IdIndex, Segment, write_id_index, write_segment};
pub use session::{HitError, Session};
pub use settings::{
    Costs, Features, FieldType, Location, Rule, SearchField, Settings, SettingsError, Suggesting,
    Synonym, SynonymError, Typos,
};
pub use snapshot::{Merge, Merged, Snapshot};
pub use suggest::{Change, Mark, Suggestion, Suggestions};
pub use text::{signed_words, words};
pub use visibility::{Visibility, VisibleFields};

//! One file for each rule of docs/ranking.md, under the same number.

mod r01_words;
mod r02_typos;
mod r03_spaces;
mod r04_synonyms;
mod r05_quotes;
mod r06_missing_words;
mod r07_weight;
mod r08_prefixes;
mod r09_marks;
mod r10_phrases;
mod r11_distance;
mod r12_pinned;
mod r13_parts;
mod r14_languages;
mod r15_fields;

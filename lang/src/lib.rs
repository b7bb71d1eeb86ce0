//! The Pantagruel language: syntax, checker and evaluators.

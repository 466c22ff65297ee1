//! Measures when a site's URLs really change, and recommends `Cache-Control` lifetimes.
//!
//! The supported interface is the command line and its JSON. `docs/architecture.md` maps the modules.

mod advice;
mod analysis;
mod audit;
mod caching;
mod check;
mod cli;
mod config;
mod content;
mod demand;
mod demo;
mod discover;
mod export;
mod fetch;
mod files;
#[cfg(any(test, fuzzing))]
#[doc(hidden)]
pub mod fuzz;
mod history_csv;
mod mail;
mod model;
mod observe;
mod pace;
mod program;
mod replay;
mod report;
mod service;
mod store;
mod text;
mod traffic;
mod units;
mod view;
mod web;

pub use cli::main;

//! The real binary against real servers on loopback. One program, so that it is linked once.

mod advice;
mod database;
mod demo;
mod export_nginx;
mod fetching;
mod import;
mod service;
mod support;
mod watching_nginx;

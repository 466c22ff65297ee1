//! The real binary against real servers on loopback. One program, so that it is linked once.

mod advice;
mod credentials;
mod database;
mod demo;
mod discovery;
mod export_nginx;
mod fetching;
mod import;
mod noise;
mod redirects;
mod service;
mod support;
mod unreliable_servers;
mod watching_nginx;

//! The real binary against real servers on loopback. One program, so that it is linked once.

mod advice;
mod backtest;
mod check;
mod credentials;
mod database;
mod demo;
mod discovery;
mod export_nginx;
mod fetching;
mod import;
mod little_history;
mod noise;
mod redirects;
mod service;
mod support;
mod timetables;
mod unreliable_servers;
mod watching_nginx;

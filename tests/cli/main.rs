//! The real binary against real servers on loopback. One program, so that it is linked once.

mod advice;
mod backtest;
mod check;
mod credentials;
mod dashboard;
mod database;
mod demo;
mod discovery;
mod export_files;
mod export_live;
mod export_nginx;
mod export_servers;
mod faults;
mod fetching;
mod import;
mod invalidation;
mod little_history;
mod mail;
mod noise;
mod operation;
mod redirects;
mod service;
mod support;
mod timetables;
mod unreliable_servers;
mod watching_nginx;

//! Tests that run in real time, with sockets on loopback, processes, terminals and a browser.

#[path = "../common/mod.rs"]
mod common;

mod commands;
mod dashboard;
mod deploy_files;
mod deployed;
mod launcher;
mod log;
mod manual;
mod marking;
mod pages;
mod processing;
mod releases;
mod scripts;
mod support;
mod surroundings;
mod tcp;
mod web;

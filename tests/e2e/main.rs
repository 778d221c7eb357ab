//! Every end-to-end test, in one binary so that linking stays quick. A module is a topic.

mod check;
mod cli;
mod data_file;
mod exports;
mod files;
mod formats;
mod grace;
mod holds;
mod interruptions;
mod lambda;
mod local_stack;
mod mail;
mod odd_input;
mod ownership;
mod parsers;
mod policies;
mod processors;
mod proof;
mod requests;
mod retention;
mod sessions;
mod story;
mod support;
mod suppression;
mod workspaces;
mod write_limit;

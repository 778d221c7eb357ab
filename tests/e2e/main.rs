//! Every end-to-end test, in one binary so that linking stays quick. A module is a topic.

mod data_file;
mod files;
mod formats;
mod holds;
mod local_stack;
mod odd_input;
mod parsers;
mod policies;
mod processors;
mod proof;
mod retention;
mod story;
mod support;
mod suppression;
mod workspaces;
mod write_limit;

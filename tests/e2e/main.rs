//! Every end-to-end test, in one binary so that linking stays quick. A module is a topic.

mod data_file;
mod local_stack;
mod odd_input;
mod parsers;
mod proof;
mod story;

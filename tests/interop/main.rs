//! Offramp against other people's servers and tools. `make test-interop` installs them and runs this.

mod browser;
mod certificates;
mod cognito;
mod contracts;
mod layouts;
mod lifecycle;
mod pages;
mod postgres;
mod postgres_18;
mod servers;
mod sign_in;
mod smtp;
mod stripe;
mod versioned_s3;

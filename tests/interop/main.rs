//! Offramp against other people's servers. `make test-interop` installs them and runs this.

mod cognito;
mod lifecycle;
mod servers;
mod stripe;
mod versioned_s3;

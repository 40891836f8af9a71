//! A thin Node-API binding to Zenoh. Configuration, keys, discovery and all policy live in TypeScript.
//!
//! Any call into Zenoh can block, so none is made on the JavaScript thread. Calls become jobs on threads of ours
//! (`lanes`), and results and callbacks become events that JavaScript collects in batches (`mailbox`).

mod courtesy;
mod declarations;
mod driver;
mod event;
mod lanes;
mod lz4_levels;
mod mailbox;
mod qos;
mod ring;
mod router;
mod sessions;

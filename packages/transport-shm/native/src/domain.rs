//! One iceoryx2 node.

use iceoryx2::prelude::*;
use napi::Result;
use napi_derive::napi;

use crate::{failure, open, space};

#[napi]
pub struct Domain {
    node: Option<Node<ipc::Service>>,
}

#[napi]
impl Domain {
    #[napi(constructor, catch_unwind)]
    pub fn new(root: String, prefix: String) -> Result<Self> {
        // Failures reach JavaScript as errors, so iceoryx2 stays quiet unless IOX2_LOG_LEVEL asks for more.
        set_log_level_from_env_or(LogLevel::Fatal);
        space::require_for_port()?;
        // Not the global configuration, which would search the disk for a file.
        let mut config = Config::default();
        config
            .global
            .set_root_path(&Path::new(root.as_bytes()).map_err(failure)?);
        config.global.prefix = FileName::new(prefix.as_bytes()).map_err(failure)?;
        // Every receive walks a table of this size. Subscribers empty a departed publisher's queue at once.
        config.defaults.publish_subscribe.subscriber_expired_connection_buffer = 32;
        // By default iceoryx2 would take over SIGINT and SIGTERM for the whole process.
        let builder = NodeBuilder::new()
            .config(&config)
            .signal_handling_mode(SignalHandlingMode::Disabled);
        Ok(Self {
            node: Some(builder.create().map_err(failure)?),
        })
    }

    #[napi(catch_unwind)]
    pub fn id(&self) -> Result<String> {
        Ok(format!("{:032x}", self.node()?.id().value()))
    }

    /// Frees what dead nodes left behind, and returns the ids of all nodes that are not known to be dead.
    #[napi(catch_unwind)]
    pub fn sweep(&self) -> Result<Vec<String>> {
        let mut living = Vec::new();
        Node::<ipc::Service>::list(self.node()?.config(), |state| {
            match state {
                // If this fails, another process is at it or the next sweep will be.
                NodeState::Dead(dead) => drop(dead.try_remove_stale_resources()),
                other => living.push(format!("{:032x}", other.node_id().value())),
            }
            CallbackProgression::Continue
        })
        .map_err(failure)?;
        Ok(living)
    }

    #[napi(catch_unwind)]
    pub fn close(&mut self) {
        self.node = None;
    }
}

impl Domain {
    pub fn node(&self) -> Result<&Node<ipc::Service>> {
        open(self.node.as_ref())
    }
}

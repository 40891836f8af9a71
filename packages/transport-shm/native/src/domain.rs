//! One iceoryx2 node.

use std::sync::Arc;

use iceoryx2::node::{DeadNodeView, NodeDetails, NodeView};
use iceoryx2::prelude::*;
use napi::Result;
use napi_derive::napi;

use crate::{debris, failure, open, space};

#[napi]
pub struct Domain {
    /// With what keeps its watch over empty segments going.
    node: Option<(Node<ipc::Service>, Arc<()>)>,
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
        let watch = debris::watch_segments(prefix);
        Ok(Self {
            node: Some((builder.create().map_err(failure)?, watch)),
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
        let config = self.node()?.config();
        Node::<ipc::Service>::list(config, |state| {
            match state {
                // For a node that died before it wrote its details, iceoryx2 would look under its default root.
                NodeState::Dead(dead) if dead.details().is_none() => {
                    let details = NodeDetails::__internal_new(&None, config);
                    let _ = DeadNodeView::<ipc::Service>::__internal_try_remove_stale_resources(*dead.id(), details);
                }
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
        Ok(&open(self.node.as_ref())?.0)
    }
}

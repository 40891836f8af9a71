use napi::{Error, Result};
use napi_derive::napi;
use zenoh::qos::{CongestionControl, Priority, Reliability};

#[napi(object)]
#[derive(Clone, Copy)]
pub struct Qos {
    pub priority: u8,
    pub reliable: bool,
    pub block: bool,
    pub express: bool,
}

impl Qos {
    pub fn priority(self) -> Result<Priority> {
        Priority::try_from(self.priority).map_err(|error| Error::from_reason(error.to_string()))
    }

    pub fn reliability(self) -> Reliability {
        if self.reliable {
            Reliability::Reliable
        } else {
            Reliability::BestEffort
        }
    }

    pub fn congestion_control(self) -> CongestionControl {
        if self.block {
            CongestionControl::Block
        } else {
            CongestionControl::Drop
        }
    }

    pub fn lane(self) -> usize {
        lane_of(self.priority, self.block)
    }
}

/// Puts that can hold one another up in Zenoh share a lane, and no others do.
pub fn lane_of(priority: u8, block: bool) -> usize {
    usize::from(priority) * 2 + usize::from(block)
}

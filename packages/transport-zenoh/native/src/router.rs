//! A Zenoh runtime with the remote-api plugin, which serves zenoh-ts over WebSocket.

use std::mem::MaybeUninit;

use napi_derive::napi;
use zenoh::internal::plugins::PluginsManager;
use zenoh::internal::runtime::RuntimeBuilder;
use zenoh::{Config, Session};
use zenoh_plugin_remote_api::RemoteApiPlugin;

/// The plugin has no way to stop, so all of this lasts as long as the process.
pub fn open_with_plugin(config: Config) -> zenoh::Result<Session> {
    let executor = Box::leak(Box::new(
        tokio::runtime::Builder::new_multi_thread()
            .worker_threads(4)
            .enable_all()
            .build()?,
    ));
    executor.block_on(async {
        let mut plugins = PluginsManager::static_plugins_only();
        plugins.declare_static_plugin::<RemoteApiPlugin, _>("remote_api", true);
        let mut runtime = RuntimeBuilder::new(config).plugins_manager(plugins).build().await?;
        runtime.start().await?;
        let session = zenoh::session::init(runtime.clone().into()).await;
        std::mem::forget(runtime);
        session
    })
}

/// Sets TCP_NODELAY on this process's IPv4 listener on `port`, and returns whether there is one. Accepted sockets
/// inherit it. The plugin neither sets it, which delays small messages by 40 ms, nor reports a failure to listen.
#[napi]
pub fn hasten_listener(port: u16) -> bool {
    (0..4096).any(|descriptor| {
        let mut address = MaybeUninit::<libc::sockaddr_in>::zeroed();
        let (mut size, on) = (size_of::<libc::sockaddr_in>() as libc::socklen_t, 1 as libc::c_int);
        // SAFETY: both calls fail harmlessly on a descriptor that is no TCP socket, and are given the true sizes.
        unsafe {
            libc::getsockname(descriptor, address.as_mut_ptr().cast(), &mut size) == 0
                && libc::c_int::from(address.assume_init().sin_family) == libc::AF_INET
                && u16::from_be(address.assume_init().sin_port) == port
                && libc::setsockopt(
                    descriptor,
                    libc::IPPROTO_TCP,
                    libc::TCP_NODELAY,
                    (&raw const on).cast(),
                    4,
                ) == 0
        }
    })
}

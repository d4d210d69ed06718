//! A port that is served from a thread of its own, for a bounded number of connections.

use clp::sync::lock;
use socket2::{SockRef, TcpKeepalive};
use std::{
    collections::VecDeque,
    io,
    net::SocketAddr,
    sync::{Arc, Mutex, Weak},
    time::Duration,
};
use tokio::{
    net::{TcpListener, TcpSocket, TcpStream},
    runtime::{Builder, Runtime},
    task::AbortHandle,
};

/// A peer whose machine has vanished is noticed in about a minute. Its kernel answers these probes, however busy the program is.
const KEEPALIVE: TcpKeepalive =
    TcpKeepalive::new().with_time(Duration::from_secs(15)).with_interval(Duration::from_secs(5));

/// A connection's mark of use. While a clone of it is held besides its own, the connection is not closed to make room.
pub type InUse = Arc<()>;

type Connections = Mutex<VecDeque<(AbortHandle, Weak<()>)>>;

/// Dropping it closes the port and all connections.
pub struct Port {
    /// The address that it has got.
    pub address: SocketAddr,
    /// Runs the tasks of its connections.
    pub runtime: Runtime,
    connections: Arc<Connections>,
}

impl Port {
    /// Opens `address`, and has `serve` deal with each connection. Once there are `most`, a new one takes the place of the oldest
    /// that is not in use, so that idle ones cannot shut anybody out.
    pub fn open<F: Future<Output = ()> + Send + 'static>(
        (name, address, most): (&str, SocketAddr, usize),
        serve: impl Fn(TcpStream, InUse) -> F + Send + 'static,
    ) -> io::Result<Self> {
        let runtime = Builder::new_multi_thread().worker_threads(1).thread_name(name).enable_all().build()?;
        let listener = runtime.block_on(async { bind(address) })?;
        let address = listener.local_addr()?;
        let connections = Arc::<Connections>::default();
        runtime.spawn(accept(listener, connections.clone(), most, serve));
        Ok(Self { address, runtime, connections })
    }

    /// Whether no connection is open.
    pub fn is_idle(&self) -> bool {
        lock(&self.connections).iter().all(|(task, _)| task.is_finished())
    }
}

fn bind(address: SocketAddr) -> io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    // On Windows this would let another process take the port.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    socket.listen(1024)
}

async fn accept<F: Future<Output = ()> + Send + 'static>(
    listener: TcpListener,
    connections: Arc<Connections>,
    most: usize,
    serve: impl Fn(TcpStream, InUse) -> F,
) {
    loop {
        let Ok((stream, _)) = listener.accept().await else {
            tokio::time::sleep(Duration::from_millis(100)).await;
            continue;
        };
        let mut open = lock(&connections);
        open.retain(|(task, _)| !task.is_finished());
        if open.len() >= most {
            let Some(at) = open.iter().position(|(_, mark)| mark.strong_count() <= 1) else { continue };
            open.remove(at).inspect(|(task, _)| task.abort());
        }
        let _ = stream.set_nodelay(true).and(SockRef::from(&stream).set_tcp_keepalive(&KEEPALIVE));
        let mark = InUse::default();
        let weak = Arc::downgrade(&mark);
        open.push_back((tokio::spawn(serve(stream, mark)).abort_handle(), weak));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::io::{Read, Write};

    #[test]
    fn idle_connections_make_room_and_those_in_use_stay() {
        // A connection is in use once it has said something, and echoes that.
        let port = Port::open(("test", ([127, 0, 0, 1], 0).into(), 3), |stream, own| async move {
            let (mut marks, mut byte) = (Vec::new(), [0]);
            while stream.readable().await.is_ok() {
                match stream.try_read(&mut byte) {
                    Ok(0) => return,
                    Ok(_) => marks.push((own.clone(), stream.writable().await.and_then(|()| stream.try_write(&byte)))),
                    Err(_) => {}
                }
            }
        })
        .unwrap();
        let connect = || std::net::TcpStream::connect(port.address).unwrap();
        let echoes = |mut stream: &std::net::TcpStream| {
            stream.write_all(b"x").and_then(|()| stream.read_exact(&mut [0])).is_ok()
        };
        let first = connect();
        assert!(echoes(&first));
        let (idle, last) = ([0; 20].map(|_| connect()), connect());
        assert!(echoes(&last) && echoes(&first) && !echoes(&idle[0]));
    }
}

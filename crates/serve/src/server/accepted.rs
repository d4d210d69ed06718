//! A connection that has been handed to tonic, but that the listener can still close to make room for a new one. This
//! is needed because tonic has no limit on the number of connections.

use std::{
    io,
    pin::Pin,
    sync::{Arc, Weak},
    task::{Context, Poll},
};
use tokio::{
    io::{AsyncRead, AsyncWrite, ReadBuf},
    net::TcpStream,
    sync::{mpsc, oneshot},
};
use tokio_rustls::TlsAcceptor;
use tonic::{Extensions, transport::server::Connected};
use watch::listening::InUse;

trait Stream: AsyncRead + AsyncWrite + Send {}

impl<S: AsyncRead + AsyncWrite + Send> Stream for S {}

pub(super) struct Accepted {
    stream: Pin<Box<dyn Stream>>,
    in_use: Weak<()>,
    /// Nothing is ever sent on this channel. Its sender is dropped when the listener evicts the connection.
    evicted: oneshot::Receiver<()>,
}

/// Gives `stream` to the `server`, after the TLS handshake if there is one, and waits until the server drops it.
/// Dropping this future closes the connection.
pub(super) async fn hand_over(
    stream: TcpStream,
    tls: Option<TlsAcceptor>,
    in_use: InUse,
    server: mpsc::UnboundedSender<Accepted>,
) {
    let stream: Pin<Box<dyn Stream>> = match tls {
        None => Box::pin(stream),
        Some(tls) => {
            let Ok(stream) = tls.accept(stream).await else { return };
            Box::pin(stream)
        }
    };
    let (mut kept, evicted) = oneshot::channel();
    if server.send(Accepted { stream, in_use: Arc::downgrade(&in_use), evicted }).is_ok() {
        kept.closed().await;
    }
}

/// A guard for the connection of the call with these `extensions`. While it is held, the connection is not evicted.
pub(super) fn keep_open(extensions: &Extensions) -> Option<InUse> {
    extensions.get::<Weak<()>>()?.upgrade()
}

impl Connected for Accepted {
    type ConnectInfo = Weak<()>;

    fn connect_info(&self) -> Weak<()> {
        self.in_use.clone()
    }
}

impl Accepted {
    fn stream(&mut self, context: &mut Context) -> io::Result<Pin<&mut dyn Stream>> {
        if self.evicted.is_terminated() || Pin::new(&mut self.evicted).poll(context).is_ready() {
            return Err(io::ErrorKind::ConnectionAborted.into());
        }
        Ok(self.stream.as_mut())
    }
}

impl AsyncRead for Accepted {
    fn poll_read(self: Pin<&mut Self>, context: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        self.get_mut().stream(context)?.poll_read(context, buffer)
    }
}

impl AsyncWrite for Accepted {
    fn poll_write(self: Pin<&mut Self>, context: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        self.get_mut().stream(context)?.poll_write(context, bytes)
    }

    fn poll_write_vectored(
        self: Pin<&mut Self>,
        context: &mut Context,
        parts: &[io::IoSlice],
    ) -> Poll<io::Result<usize>> {
        self.get_mut().stream(context)?.poll_write_vectored(context, parts)
    }

    fn is_write_vectored(&self) -> bool {
        self.stream.is_write_vectored()
    }

    fn poll_flush(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.get_mut().stream(context)?.poll_flush(context)
    }

    fn poll_shutdown(self: Pin<&mut Self>, context: &mut Context) -> Poll<io::Result<()>> {
        self.get_mut().stream(context)?.poll_shutdown(context)
    }
}

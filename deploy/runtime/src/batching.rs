//! Fewer, larger writes on an HTTP/2 connection.
//!
//! HTTP/2 writes each frame as soon as it has it, so one gRPC call costs several system calls, and each
//! wakes the other end. Here a write lands in a buffer, which a task of its own sends once the tasks that
//! are ready to run have added theirs. Nothing waits for a timer.

use std::{io, time::Duration};

use futures_util::FutureExt;
use tokio::{
    io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt, DuplexStream},
    net::{TcpStream, tcp::OwnedWriteHalf},
    task::JoinHandle,
    time::timeout,
};

const BUFFER_BYTES: usize = 128 << 10;
/// A write of this size is worth its system call, and the other end should start on it.
const FULL_BYTES: usize = 8 << 10;

/// Also gives the sending task, which ends when the stream is dropped and all of it is sent, or when the
/// other end takes longer than `patience` over one write.
pub fn batched(
    socket: TcpStream,
    patience: Duration,
) -> (impl AsyncRead + AsyncWrite + Unpin + Send, JoinHandle<io::Result<()>>) {
    let ((incoming, outgoing), (inlet, outlet)) = (socket.into_split(), tokio::io::duplex(BUFFER_BYTES));
    (tokio::io::join(incoming, inlet), tokio::spawn(send(outlet, outgoing, patience)))
}

async fn send(mut written: DuplexStream, mut socket: OwnedWriteHalf, patience: Duration) -> io::Result<()> {
    let mut batch = Vec::with_capacity(FULL_BYTES);
    while written.read_buf(&mut batch).await? > 0 {
        if batch.len() < FULL_BYTES {
            tokio::task::yield_now().await;
        }
        while batch.len() < BUFFER_BYTES && matches!(written.read_buf(&mut batch).now_or_never(), Some(Ok(1..))) {}
        timeout(patience, socket.write_all(&batch)).await??;
        batch.clear();
    }
    Ok(())
}

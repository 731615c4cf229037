// Dispatch sources as asynchronous sequences. Each source is cancelled when its sequence ends.
import CVnode
import Foundation

struct Failure: Error, CustomStringConvertible {
    let description: String
}

/// Yields each time that the file at `path` is written to.
func writes(to path: String) throws -> AsyncStream<Void> {
    let fd = open(path, O_RDONLY | O_CLOEXEC)
    guard fd >= 0 else {
        throw Failure(description: "cannot open \(path): \(String(cString: strerror(errno)))")
    }
    let (stream, continuation) = AsyncStream<Void>.makeStream(bufferingPolicy: .bufferingNewest(1))
    let mask = UInt(DISPATCH_VNODE_WRITE)
    let started = vnode_source_start(fd, mask, { _ in continuation.yield() }, { close(fd) })
    guard let started else {
        close(fd)
        throw Failure(description: "this libdispatch has no vnode sources: run on Trainshed")
    }
    nonisolated(unsafe) let source = started
    continuation.onTermination = { _ in vnode_source_stop(source) }
    return stream
}

/// Yields each time that the process gets the signal, which meanwhile does not end it.
func arrivals(of signal: Int32) -> AsyncStream<Void> {
    let (stream, continuation) = AsyncStream<Void>.makeStream()
    nonisolated(unsafe) let source = DispatchSource.makeSignalSource(signal: signal)
    source.setEventHandler { continuation.yield() }
    continuation.onTermination = { _ in source.cancel() }
    source.activate()
    return stream
}

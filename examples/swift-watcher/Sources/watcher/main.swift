// Counts the words of a file each time that it is written to, until SIGTERM or Ctrl-C.
// Usage: watcher FILE. docs/swift.md has the ways to build it.
import Foundation

func say(_ line: String, on handle: FileHandle = .standardOutput) {
    handle.write(Data((line + "\n").utf8))
}

func watch(_ path: String) async throws {
    let changes = try writes(to: path)
    let stops = [SIGTERM, SIGINT].map(arrivals)
    say("watching \(path)")
    try await withThrowingTaskGroup(of: Void.self) { group in
        group.addTask {
            for await _ in changes {
                let text = try String(contentsOfFile: path, encoding: .utf8)
                say("\(text.split(whereSeparator: \.isWhitespace).count) words")
            }
        }
        for stop in stops {
            group.addTask { for await _ in stop { return } }
        }
        // The first task to end stops the others, and the group waits for them.
        try await group.next()
        group.cancelAll()
    }
    say("stopped")
}

do {
    guard CommandLine.arguments.count == 2 else { throw Failure(description: "usage: watcher FILE") }
    try await watch(CommandLine.arguments[1])
} catch {
    say("watcher: \(error)", on: .standardError)
    exit(1)
}

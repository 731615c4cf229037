// The frame of the Swift benchmarks, which speaks the protocol that ../harness.h describes.
import Foundation
import Synchronization

struct Workload: Sendable {
    let name: String
    let unit: String
    let run: @Sendable () async -> Double

    init(_ name: String, _ unit: String, _ run: @escaping @Sendable () async -> Double) {
        (self.name, self.unit, self.run) = (name, unit, run)
    }
}

let scale = CommandLine.arguments.count == 3 ? Double(CommandLine.arguments[2]) ?? 0 : 0

/// A size, multiplied by the scale. At least 1.
func scaled(_ size: Int) -> Int {
    max(1, Int(Double(size) * scale))
}

func nanoseconds(on clock: clockid_t = CLOCK_MONOTONIC) -> Double {
    var time = timespec()
    clock_gettime(clock, &time)
    return Double(time.tv_sec) * 1e9 + Double(time.tv_nsec)
}

/// The nanoseconds that `work` takes for each of the `count` things that it does.
func timeEach(
    of count: Int, on clock: clockid_t = CLOCK_MONOTONIC, _ work: (Int) async -> Void
) async -> Double {
    let start = nanoseconds(on: clock)
    await work(count)
    return (nanoseconds(on: clock) - start) / Double(count)
}

/// Reports the 99th percentile of some delays as a row of its own, and returns their median, in µs.
func summarize(delays: [Double]) -> Double {
    let sorted = delays.sorted()
    print(sorted[sorted.count * 99 / 100] / 1e3, "us p99")
    return sorted[sorted.count / 2] / 1e3
}

/// Keeps a CPU busy for so many nanoseconds.
func compute(for duration: Double) {
    let end = nanoseconds() + duration
    while nanoseconds() < end {}
}

/// Counts the items that have run, so that a workload can check its result.
final class Counter: Sendable {
    private let count = Atomic(0)

    var value: Int { count.load(ordering: .relaxed) }

    func increment() {
        count.add(1, ordering: .relaxed)
    }
}

@main
enum Harness {
    static func main() async {
        let workloads = taskWorkloads + dispatchWorkloads + loadedWorkloads
        let arguments = CommandLine.arguments
        if arguments.count == 1 {
            workloads.forEach { print($0.name) }
        } else if scale > 0, let workload = workloads.first(where: { $0.name == arguments[1] }) {
            print(await workload.run(), workload.unit)
        } else {
            FileHandle.standardError.write(Data("usage: \(arguments[0]) [WORKLOAD SCALE]\n".utf8))
            exit(2)
        }
    }
}

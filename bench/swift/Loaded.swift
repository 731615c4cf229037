// How long urgent work waits while tasks of low priority keep every CPU busy.
import Foundation

let loadedWorkloads = [
    Workload("task_under_load", "us") {
        await delaysUnderLoad { item in Task.detached(priority: .high) { item() } }
    },
    Workload("queue_under_load", "us") {
        let queue = DispatchQueue(label: "urgent")
        return await delaysUnderLoad { item in queue.async(execute: item) }
    },
]

private typealias Item = @Sendable () -> Void

/// Submits items from a thread outside the pool, and times each from then until it starts.
private func delaysUnderLoad(_ submit: @escaping @Sendable (@escaping Item) -> Void) async -> Double {
    let load = Task.detached(priority: .low) {
        await inTasks(4 * ProcessInfo.processInfo.activeProcessorCount) {
            while !Task.isCancelled {
                compute(for: 2e6)
                await Task.yield()
            }
        }
    }
    defer { load.cancel() }
    let delays = await withCheckedContinuation { finished in
        Thread.detachNewThread {
            usleep(20_000)
            finished.resume(returning: (0..<scaled(200)).map { _ in delay(submit) })
        }
    }
    return summarize(delays: delays)
}

private func delay(_ submit: (@escaping Item) -> Void) -> Double {
    usleep(1300)
    let done = DispatchSemaphore(value: 0)
    // The semaphore orders the item's write before the read below.
    nonisolated(unsafe) var started = 0.0
    let submitted = nanoseconds()
    submit {
        started = nanoseconds()
        done.signal()
    }
    done.wait()
    return started - submitted
}

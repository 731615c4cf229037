// Swift's Dispatch module, and Foundation's operations on top of it.
import Foundation

let dispatchWorkloads = [
    Workload("serial_closures", "ns/item", serialClosures),
    Workload("global_closures", "ns/item", globalClosures),
    Workload("awaited_queue", "ns/call", awaitedQueue),
    Workload("concurrent_perform", "ns/call", concurrentPerform),
    Workload("operations", "ns/item", operations),
]

/// Waits until `queue` has run an item, as a task that wraps an API with callbacks does.
func visit(_ queue: DispatchQueue) async {
    await withCheckedContinuation { continuation in queue.async { continuation.resume() } }
}

@Sendable private func serialClosures() async -> Double {
    await timeEach(of: scaled(300_000)) { count in
        let (queue, ran) = (DispatchQueue(label: "serial"), Counter())
        for _ in 0..<count { queue.async { ran.increment() } }
        await visit(queue)
        precondition(ran.value == count)
    }
}

@Sendable private func globalClosures() async -> Double {
    await timeEach(of: scaled(200_000)) { count in
        let (group, ran) = (DispatchGroup(), Counter())
        for _ in 0..<count { DispatchQueue.global().async(group: group) { ran.increment() } }
        await withCheckedContinuation { done in group.notify(queue: .global()) { done.resume() } }
        precondition(ran.value == count)
    }
}

@Sendable private func awaitedQueue() async -> Double {
    let queue = DispatchQueue(label: "awaited")
    return await timeEach(of: scaled(15_000)) { count in
        for _ in 0..<count { await visit(queue) }
    }
}

@Sendable private func concurrentPerform() async -> Double {
    let width = 32
    return await timeEach(of: scaled(5000)) { count in
        let ran = Counter()
        for _ in 0..<count {
            DispatchQueue.concurrentPerform(iterations: width) { _ in
                compute(for: 1000)
                ran.increment()
            }
        }
        precondition(ran.value == count * width)
    }
}

@Sendable private func operations() async -> Double {
    await timeEach(of: scaled(20_000)) { count in
        let (queue, ran) = (OperationQueue(), Counter())
        queue.maxConcurrentOperationCount = 4
        for _ in 0..<count { queue.addOperation { ran.increment() } }
        await withCheckedContinuation { done in queue.addBarrierBlock { done.resume() } }
        precondition(ran.value == count)
    }
}

// Tasks and actors, which the Swift runtime runs on the global queues and the main queue.
import Foundation

let taskWorkloads = [
    Workload("group_children", "ns/task", groupChildren),
    Workload("async_let_tree", "ns/task", asyncLetTree),
    Workload("detached_round_trip", "ns/task", detachedRoundTrip),
    Workload("yielding_tasks", "ns/yield", yieldingTasks),
    Workload("shared_actor", "ns/call", sharedActor),
    Workload("main_actor_calls", "ns/call", mainActorCalls),
    Workload("stream_replies", "ns/reply", streamReplies),
    Workload("sleepers_cpu", "ns/sleep", sleepersCPU),
]

/// Runs `body` in so many tasks at once, and waits for them.
func inTasks(_ count: Int, _ body: @escaping @Sendable () async -> Void) async {
    await withDiscardingTaskGroup { group in
        for _ in 0..<count { group.addTask(operation: body) }
    }
}

@Sendable private func groupChildren() async -> Double {
    await timeEach(of: scaled(100_000)) { count in
        let sum = await withTaskGroup(of: Int.self) { group in
            for index in 0..<count { group.addTask { index } }
            return await group.reduce(0, +)
        }
        precondition(sum == count * (count - 1) / 2)
    }
}

private func countLeaves(_ leaves: Int) async -> Int {
    if leaves == 1 { return 1 }
    async let left = countLeaves(leaves / 2)
    let right = await countLeaves(leaves - leaves / 2)
    return await left + right
}

@Sendable private func asyncLetTree() async -> Double {
    await timeEach(of: scaled(100_000)) { leaves in
        let counted = await countLeaves(leaves)
        precondition(counted == leaves)
    }
}

@Sendable private func detachedRoundTrip() async -> Double {
    await timeEach(of: scaled(30_000)) { count in
        for index in 0..<count {
            let result = await Task.detached { index }.value
            precondition(result == index)
        }
    }
}

@Sendable private func yieldingTasks() async -> Double {
    let (tasks, turns) = (50, scaled(4000))
    return await timeEach(of: tasks * turns) { _ in
        await inTasks(tasks) {
            for _ in 0..<turns { await Task.yield() }
        }
    }
}

private actor Account {
    var balance = 0

    func deposit() { balance += 1 }
}

@Sendable private func sharedActor() async -> Double {
    let (account, tasks, calls) = (Account(), 20, scaled(10_000))
    return await timeEach(of: tasks * calls) { count in
        await inTasks(tasks) {
            for _ in 0..<calls { await account.deposit() }
        }
        let balance = await account.balance
        precondition(balance == count)
    }
}

@Sendable private func mainActorCalls() async -> Double {
    await timeEach(of: scaled(10_000)) { count in
        let calls = Counter()
        for _ in 0..<count { await MainActor.run { calls.increment() } }
        precondition(calls.value == count)
    }
}

@Sendable private func streamReplies() async -> Double {
    let (requests, request) = AsyncStream.makeStream(of: Int.self)
    let (replies, reply) = AsyncStream.makeStream(of: Int.self)
    Task.detached {
        for await number in requests { reply.yield(number + 1) }
    }
    return await timeEach(of: scaled(30_000)) { count in
        request.yield(0)
        for await number in replies {
            if number == count { break }
            request.yield(number)
        }
    }
}

/// Processor time, since the sleeps themselves take the same time on any library.
@Sendable private func sleepersCPU() async -> Double {
    let (tasks, sleeps) = (scaled(500), 40)
    return await timeEach(of: tasks * sleeps, on: CLOCK_PROCESS_CPUTIME_ID) { _ in
        await inTasks(tasks) {
            for _ in 0..<sleeps { try? await Task.sleep(for: .milliseconds(5)) }
        }
    }
}

// For ThreadSanitizer. `ordered` must get no report, and each of the other arguments must get one.
import Foundation

final class Box: @unchecked Sendable {
    var value = 0
    @inline(never) func bump() { value += 1 }
}

actor Keeper {
    let box = Box()
    func bump() { box.bump() }
}

let (box, group) = (Box(), DispatchGroup())

/// Changes the box from both queues at once, as far as they let that happen.
func bump(on queues: DispatchQueue...) {
    for queue in queues {
        queue.async(group: group) { [box] in
            box.bump()
            usleep(50_000)
        }
    }
    group.wait()
}

func useQueues() {
    let base = DispatchQueue(label: "base")
    bump(on: base, base, DispatchQueue(label: "a", target: base), DispatchQueue(label: "b", target: base))
    let wide = DispatchQueue(label: "wide", attributes: .concurrent)
    for _ in 0..<100 {
        wide.async(flags: .barrier) { [box] in box.bump() }
        wide.async { [box] in precondition(box.value > 0) }
    }
    wide.sync(flags: .barrier) { box.bump() }
    let boxes = (0..<100).map { _ in Box() }
    DispatchQueue.concurrentPerform(iterations: boxes.count) { boxes[$0].bump() }
    boxes.forEach { $0.bump() }
}

func useSources() async {
    for queue in [DispatchQueue(label: "timers"), .global(), .main, nil] {
        let timer = DispatchSource.makeTimerSource(queue: queue)
        await withCheckedContinuation { done in
            timer.setEventHandler { [box] in
                box.bump()
                if box.value % 5 == 0 { timer.cancel() }
            }
            timer.setCancelHandler { done.resume() }
            timer.schedule(deadline: .now(), repeating: .milliseconds(1))
            timer.activate()
        }
        box.bump()
    }
}

func useTasks() async throws {
    let keeper = Keeper()
    await withDiscardingTaskGroup { group in
        for _ in 0..<1000 { group.addTask { await keeper.bump() } }
    }
    try await Task.detached { [box] in
        box.bump()
        try await Task.sleep(for: .milliseconds(1))
        await MainActor.run { box.bump() }
        DispatchQueue.main.sync { box.bump() }
        DispatchQueue(label: "below main", target: .main).sync { box.bump() }
    }.value
}

switch CommandLine.arguments[1] {
case "ordered":
    useQueues()
    await useSources()
    try await useTasks()
case "two_serial_queues":
    bump(on: DispatchQueue(label: "a"), DispatchQueue(label: "b"))
case "one_concurrent_queue":
    let wide = DispatchQueue(label: "wide", attributes: .concurrent)
    bump(on: wide, wide)
case "a_task_and_the_main_actor":
    let task = Task.detached { [box] in box.bump() }
    ({ _ = usleep(50_000) })()
    box.bump()
    await task.value
default:
    exit(2)
}

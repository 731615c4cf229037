// What Swift programs count on. Without an argument this lists the cases, and with one it runs that.
import Foundation
import Synchronization

func check(_ holds: Bool, _ detail: @autoclosure () -> String = "", line: Int = #line) {
    if holds { return }
    print("line \(line) is false", detail())
    exit(1)
}

/// Starts this program again with a case that is not listed, and waits for it.
func run(helper: String, with variables: [String: String] = [:]) throws -> (Process, String) {
    let (process, pipe) = (Process(), Pipe())
    process.executableURL = URL(fileURLWithPath: "/proc/self/exe").resolvingSymlinksInPath()
    process.arguments = [helper]
    process.environment = variables.merging(ProcessInfo.processInfo.environment) { ours, _ in ours }
    (process.standardOutput, process.standardError) = (pipe, pipe)
    try process.run()
    let output = String(decoding: try pipe.fileHandleForReading.readToEnd() ?? Data(), as: UTF8.self)
    process.waitUntilExit()
    return (process, output)
}

/// Sends the process a signal that only a source watches, and cancels the source once it has come.
func catchOnce(_ signal: Int32) async {
    let source = DispatchSource.makeSignalSource(signal: signal)
    await withCheckedContinuation { cancelled in
        source.setRegistrationHandler { kill(getpid(), signal) }
        source.setEventHandler { source.cancel() }
        source.setCancelHandler { cancelled.resume() }
        source.activate()
    }
}

actor Tally {
    var total = 0
    func add(_ number: Int) { total += number }
}

enum Bystander {
    static let isBusy = Atomic(false)
    @inline(never) static func spin() {
        isBusy.store(true, ordering: .relaxed)
        while true {}
    }
}

@inline(never) func crashOnPurpose() { fatalError() }

typealias Cases = KeyValuePairs<String, @MainActor () async throws -> Void>

let cases: Cases = [
    "tasks_and_actors_lose_nothing": {
        let tally = Tally()
        await withDiscardingTaskGroup { group in
            for number in 1...10_000 {
                group.addTask(priority: number % 2 == 0 ? .high : .low) {
                    await Task.yield()
                    await tally.add(number)
                }
            }
        }
        check(await tally.total == 50_005_000)
    },
    "sleeps_are_never_early_and_can_be_cancelled": {
        for tolerance in [nil, Duration.zero, .milliseconds(5)] {
            let (continuous, suspending) = (ContinuousClock.now, SuspendingClock.now)
            try await Task.sleep(for: .milliseconds(5), tolerance: tolerance)
            check(.now - continuous >= .milliseconds(5))
            try await Task.sleep(until: suspending + .milliseconds(15), clock: .suspending)
            check(.now - suspending >= .milliseconds(15))
        }
        let sleeper = Task.detached { try await Task.sleep(for: .seconds(4_000_000_000)) }
        try await Task.sleep(for: .milliseconds(20))
        sleeper.cancel()
        check((try? await sleeper.value) == nil)
    },
    "the_main_actor_stays_on_the_main_thread": {
        for _ in 0..<100 {
            await Task.detached { DispatchQueue.main.sync { MainActor.assumeIsolated {} } }.value
            check({ Thread.isMainThread }())
        }
    },
    "a_run_loop_serves_the_main_queue": {
        let (process, output) = try run(helper: "run_loop")
        check(process.terminationStatus == 0 && output.hasSuffix("served\n"), output)
    },
    "a_task_that_blocks_leaves_room_on_one_cpu": {
        // The width of the tasks' queue is the machine's CPUs, however few the process may use.
        guard ProcessInfo.processInfo.processorCount > 1 else { return }
        await Task.detached {
            let done = DispatchSemaphore(value: 0)
            Task.detached { done.signal() }
            ({ done.wait() })()
        }.value
    },
    "yielding_tasks_let_a_timer_and_a_lower_class_run": {
        let isDone = Atomic(false)
        await withDiscardingTaskGroup { group in
            for _ in 0..<2 * ProcessInfo.processInfo.processorCount {
                group.addTask(priority: .high) {
                    while !isDone.load(ordering: .relaxed) { await Task.yield() }
                }
            }
            group.addTask(priority: .low) {
                try? await Task.sleep(for: .milliseconds(10))
                isDone.store(true, ordering: .relaxed)
            }
        }
    },
    "a_queue_has_the_class_of_its_global_target": {
        for qos in [DispatchQoS.QoSClass.background, .utility, .userInitiated] {
            check(DispatchQueue(label: "child", target: .global(qos: qos)).qos.qosClass == qos)
        }
        check(DispatchQueue(label: "plain").qos == .unspecified)
    },
    "work_items_are_barriers_and_can_be_cancelled": {
        let queue = DispatchQueue(label: "wide", attributes: .concurrent)
        let log = Mutex("")
        let cancelled = DispatchWorkItem { log.withLock { $0 += "x" } }
        cancelled.cancel()
        queue.async { usleep(10_000); log.withLock { $0 += "a" } }
        queue.async(execute: DispatchWorkItem(flags: .barrier) { log.withLock { $0 += "b" } })
        queue.async(execute: cancelled)
        queue.sync(flags: .barrier) { check(log.withLock { $0 } == "ab") }
    },
    "an_operation_queue_honours_dependencies": {
        let log = Mutex("")
        let first = BlockOperation { usleep(10_000); log.withLock { $0 += "a" } }
        let second = BlockOperation { log.withLock { $0 += "b" } }
        second.addDependency(first)
        ({ OperationQueue().addOperations([second, first], waitUntilFinished: true) })()
        check(log.withLock { $0 } == "ab")
    },
    "a_pipe_handler_sees_every_byte_and_the_end": {
        for _ in 0..<50 {
            let pipe = Pipe()
            let count = Atomic(0)
            try await withCheckedThrowingContinuation { (ended: CheckedContinuation<Void, Error>) in
                pipe.fileHandleForReading.readabilityHandler = { handle in
                    let piece = handle.availableData
                    count.add(piece.count, ordering: .relaxed)
                    guard piece.isEmpty else { return }
                    handle.readabilityHandler = nil
                    ended.resume()
                }
                pipe.fileHandleForWriting.write(Data(count: 100_000))
                pipe.fileHandleForWriting.closeFile()
            }
            check(count.load(ordering: .relaxed) == 100_000)
        }
    },
    "a_source_holds_off_sigterm_until_it_is_cancelled": {
        let (process, output) = try run(helper: "terminate_twice")
        check(output.hasSuffix("survived\n"), output)
        check(process.terminationReason == .uncaughtSignal && process.terminationStatus == SIGTERM)
    },
    "a_crash_report_has_the_stacks_of_workers": {
        // A statically linked program does not know where the toolchain's reporter is.
        let reporter = ProcessInfo.processInfo.environment["REPORTER"]!
        let options = "enable=yes,interactive=no,symbolicate=fast,swift-backtrace=\(reporter)"
        let (_, report) = try run(helper: "crash", with: ["SWIFT_BACKTRACE": options])
        check(report.contains("crashOnPurpose") && report.contains("spin()"), report)
    },
]

let helpers: Cases = [
    "terminate_twice": {
        await catchOnce(SIGTERM)
        FileHandle.standardOutput.write(Data("survived\n".utf8))
        kill(getpid(), SIGTERM)
        try await Task.sleep(for: .seconds(5))
    },
    "crash": {
        DispatchQueue.global().async { Bystander.spin() }
        while !Bystander.isBusy.load(ordering: .relaxed) { await Task.yield() }
        await Task.detached { crashOnPurpose() }.value
    },
]

// The top level awaits nothing, so that a run loop can be entered from outside the main queue.
switch CommandLine.arguments.dropFirst().first {
case nil:
    cases.forEach { print($0.key) }
case "run_loop":
    DispatchQueue.global().asyncAfter(deadline: .now() + 0.01) {
        Task { @MainActor in
            print("served")
            exit(0)
        }
    }
    RunLoop.main.run()
    exit(1)
case let name?:
    let body = (Array(cases) + Array(helpers)).first { $0.key == name }!.value
    Task { @MainActor in
        do { try await body() } catch { check(false, "\(error)") }
        exit(0)
    }
    dispatchMain()
}

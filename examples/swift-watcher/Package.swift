// swift-tools-version:6.0
import PackageDescription

let package = Package(
    name: "watcher",
    targets: [
        .systemLibrary(name: "CVnode"),
        .executableTarget(name: "watcher", dependencies: ["CVnode"]),
    ]
)

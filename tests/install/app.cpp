// A user's C++ program. It throws on a worker, to show that a static link keeps exceptions working.
#include <dispatch/dispatch.h>

#include <cstdio>
#include <string>

static std::string text;

static void append(void *letter) {
    try {
        throw *static_cast<char *>(letter);
    } catch (char caught) {
        text += caught;
    }
}

int main() {
    char letters[] = {'a', 'b', 'c'};
    dispatch_queue_t queue = dispatch_queue_create("letters", DISPATCH_QUEUE_SERIAL);
    for (char &letter : letters)
        dispatch_async_f(queue, &letter, append);
    dispatch_sync_f(queue, nullptr, [](void *) { std::printf("dispatch: %s\n", text.c_str()); });
    dispatch_release(queue);
}

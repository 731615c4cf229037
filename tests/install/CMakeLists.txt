cmake_minimum_required(VERSION 3.13)
project(app C CXX)
add_compile_options(-Wall -Wextra -Werror)

find_package(dispatch 0.1 REQUIRED)
find_package(dispatch REQUIRED) # Two parts of a project may both ask.

# <sys/event.h> is kept off the default path, so those who want it say so.
find_path(KQUEUE_INCLUDE_DIR sys/event.h PATH_SUFFIXES kqueue)

add_executable(c_app app.c)
target_include_directories(c_app PRIVATE ${KQUEUE_INCLUDE_DIR})
target_link_libraries(c_app PRIVATE dispatch)

add_executable(blocks_app blocks.c)
target_compile_options(blocks_app PRIVATE -fblocks)
target_link_libraries(blocks_app PRIVATE dispatch)

add_executable(darwin_app darwin.c)
target_link_libraries(darwin_app PRIVATE dispatch dispatch_darwin)

add_executable(cxx_app app.cpp)
target_link_libraries(cxx_app PRIVATE dispatch)

add_executable(static_app app.cpp)
target_link_libraries(static_app PRIVATE dispatch_static)

#pragma once

#include <spawn.h>

#include <vector>

namespace ephpm {

constexpr int kFirstPrivateFd = 3;

// The descriptors beyond stderr that the running proc_open() gives to its child, in ascending order.
std::vector<int> DescriptorsForChild();

// posix_spawn for a PHP thread's child, with the thread's environment. `actions` is added to.
// Returns an errno value.
int Spawn(pid_t* pid, const char* path, posix_spawn_file_actions_t* actions, char* const arguments[]);

}  // namespace ephpm

#pragma once

namespace ephpm {

// From now on PHP's chdir() also moves this thread's real working directory, which libraries and child processes
// use. Only for a thread that has one of its own.
void FollowVirtualCwd();

// Makes PHP's working directory the real one, once.
void FollowPhpIntoFolder();

// How often the calling thread has changed PHP's working directory.
unsigned ChdirCount();

}  // namespace ephpm

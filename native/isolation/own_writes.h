// Which files PHP itself has changed, so that hot reload can tell them from a developer's saves. Off until asked for.
#pragma once

#include <string>

namespace ephpm {

// Call before any PHP thread starts.
void RecordOwnWrites();

// For PHP threads, before the change is made. A child process may write anything, and counts as the path "".
void NoteOwnWrite(const char* path);
// A child process of the calling thread has ended.
void NoteCommandEnded();
// The calling thread's script or request is over.
void EndOwnWrites();

// Until when PHP may have been writing to this real path, in milliseconds since 1970: 0 if it never has, and infinity
// while the request that did is still running.
double OwnWritesUntil(const std::string& path);

}  // namespace ephpm

#pragma once

#include <cstdint>
#include <map>
#include <string>

#include "pool/outbox.h"

namespace ephpm {

// OPcache empties its memory once no other process uses it, and cannot tell that other threads do. After this it
// never does: a cache that is full switches itself off, and its process is replaced. Call once PHP has started.
void ForbidOpcacheRestart();

// Makes opcache_reset() invalidate every script instead. Call just before PHP starts; `outbox` must outlive it.
void TakeOverOpcacheReset(Outbox& outbox);

// Every script that is cached now will be compiled again, or with `keep_dependencies` all but the unchanged ones in
// vendor folders, whose old copies would fill the cache within ten saves. For any thread.
void MarkCodeStale(bool keep_dependencies);

// Lets the opcache_reset() of a kCodeReset event return.
void FinishCodeReset(uint32_t ticket);

// Call at the start of a PHP request. Carries out MarkCodeStale(), if that is due.
void ForgetStaleCode();

// Call during requests. Posts kOpcacheFull once, and looks at most once a second.
void CheckOpcache();

// Those of opcache_get_status() at that last look, by their names there. For any thread.
std::map<std::string, double> OpcacheFigures();

}  // namespace ephpm

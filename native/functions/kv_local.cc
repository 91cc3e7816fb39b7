#include <charconv>

#include "functions/host.h"
#include "functions/kv_backend.h"
#include "kv/janitor.h"
#include "kv/keyspace.h"

namespace ephpm::kv {
namespace {

constexpr size_t kLongestInteger = 20;

// As strict as Redis: no plus, space or leading zero.
std::optional<int64_t> IntegerOf(const std::string& text) {
  int64_t number = 0;
  std::from_chars(text.data(), text.data() + text.size(), number);
  return std::to_string(number) == text ? std::optional(number) : std::nullopt;
}

bool ReadText(Keyspace& keys, const std::optional<Item>& item, Reply* reply) {
  reply->has_text = item && item->head.type == Type::kString;
  if (item && reply->has_text) keys.items().ReadValue(*item, &reply->text);
  return reply->has_text;
}

bool Add(Keyspace& keys, const Request& request, Reply* reply) {
  const auto item = keys.Find(request.key);
  if (item && (item->head.value_size > kLongestInteger || !ReadText(keys, item, reply))) return false;
  const auto before = item ? IntegerOf(reply->text) : 0;
  if (!before || __builtin_add_overflow(*before, request.number, &reply->number)) return false;
  keys.Set(request.key, std::to_string(reply->number), item ? item->head.expires : 0);
  return true;
}

bool Change(Keyspace& keys, const Request& request, Reply* reply) {
  if (request.op == Op::kAdd) return Add(keys, request, reply);
  if (request.op == Op::kDelete) return keys.Remove(request.key);
  const int64_t expires = request.number == 0 ? 0 : keys.items().Now() + request.number;
  if (request.op == Op::kExpire) return keys.SetExpiry(request.key, expires);
  if (request.op == Op::kInsert && keys.Find(request.key)) return false;
  if (request.op == Op::kFlush) {
    keys.Flush();
  } else {
    keys.Set(request.key, request.value, expires);
  }
  return true;
}

// A missing key has an odd version, and is no news to one who last saw it missing.
bool HasChanged(Keyspace& keys, const Request& request, Reply* reply) {
  const auto item = keys.Find(request.key);
  reply->number = static_cast<int64_t>(item ? 2 * item->head.version : 2 * keys.items().tables().clock() + 1);
  if (item ? reply->number == request.number : request.number % 2 != 0) return false;
  ReadText(keys, item, reply);
  return true;
}

bool Look(Keyspace& keys, const Request& request, Reply* reply) {
  if (request.op == Op::kWait) return HasChanged(keys, request, reply);
  const auto item = keys.Find(request.key);
  if (request.op == Op::kGet) return ReadText(keys, item, reply);
  reply->number = !item ? -2 : item->head.expires == 0 ? -1 : item->head.expires - keys.items().Now();
  return item.has_value();
}

class LocalBackend : public Backend {
 public:
  explicit LocalBackend(const StoreLocation& place)
      : store_(Store::Open(place)), reader_(store_), row_(Keyspace::RowOf(place.site, 0)), evicts_(place.evicts) {
    if (host::MayStartThreads()) StartJanitor(store_);
  }

  bool IsStale() const override { return store_.IsStale(); }

  void Run(const Request& request, Reply* reply) override {
    switch (request.op) {
      case Op::kGet:
      case Op::kTimeLeft:
        return Read(request, reply);
      case Op::kWait:
        return Wait(request, reply);
      case Op::kLock:
        reply->ok = locks().Lock(LockByteOf(request.key));
        return;
      case Op::kUnlock:
        return locks().Unlock(LockByteOf(request.key));
      default:
        return Write(request, reply);
    }
  }

 private:
  void Read(const Request& request, Reply* reply) {
    reply->ok = reader_.Read([&](Items& items) {
      Keyspace keys(items, store_.shared(), row_);
      return Look(keys, request, reply);
    });
  }

  void Write(const Request& request, Reply* reply) {
    const auto work = [&](Items& items) {
      Keyspace keys(items, store_.shared(), row_);
      reply->ok = Change(keys, request, reply);
    };
    store_.Write(evicts_, std::cref(work));
  }

  void Wait(const Request& request, Reply* reply) {
    const uint64_t hash = HashOf(request.key);
    const uint32_t watched = store_.shared().Watch(hash);
    Read(request, reply);
    if (reply->ok || request.wait_ms == 0) return;
    store_.shared().Sleep(hash, watched, std::chrono::milliseconds(request.wait_ms));
    Read(request, reply);
  }

  uint64_t HashOf(std::string_view name) {
    return reader_.Read([name](Items& items) { return items.SlotOf(0, name).hash[1]; });
  }

  uint64_t LockByteOf(std::string_view key) { return Locks::kFirstFree + (HashOf(row_ + std::string(key)) >> 2); }
  Locks& locks() { return locks_ ? *locks_ : locks_.emplace(store_.place().dir); }

  Store& store_;
  Store::Reader reader_;
  const std::string row_;
  const bool evicts_;
  std::optional<Locks> locks_;
};

}  // namespace

std::unique_ptr<Backend> OpenLocalBackend(const StoreLocation& place) { return std::make_unique<LocalBackend>(place); }

}  // namespace ephpm::kv

// Each request goes to src/features/kv/php-operations.ts.
#include "bridge/value_format.h"
#include "functions/host.h"
#include "functions/kv_backend.h"
#include "kv/error.h"

namespace ephpm::kv {
namespace {

using bridge::Tag;

template <typename T>
void Append(std::string* bytes, Tag tag, T value) {
  bytes->append(1, static_cast<char>(tag)).append(reinterpret_cast<const char*>(&value), sizeof value);
}

class RedisBackend : public Backend {
 public:
  explicit RedisBackend(std::string site) : site_(std::move(site)) {}

  // The child of a fork gets a helper of its own by itself.
  bool IsStale() const override { return false; }

  void Run(const Request& request, Reply* reply) override {
    std::string arguments;
    Append(&arguments, Tag::kList, uint32_t{7});
    // The last tells this thread's lock from those of the others.
    for (const int64_t number :
         {static_cast<int64_t>(request.op), request.number, request.wait_ms, reinterpret_cast<int64_t>(this)})
      Append(&arguments, Tag::kInt, number);
    for (const std::string_view text : {std::string_view(site_), request.key, request.value}) {
      Append(&arguments, Tag::kString, static_cast<uint32_t>(text.size()));
      arguments.append(text);
    }
    const wire::HostReply answer = host::Call("!kv", arguments);
    if (answer.outcome != wire::kResult) throw Error(answer.bytes);
    bridge::Cursor cursor(answer.bytes);
    reply->has_text = cursor.Count() == 3;
    reply->ok = cursor.Bool();
    reply->number = cursor.Int();
    reply->text = cursor.Text();
  }

 private:
  const std::string site_;
};

}  // namespace

std::unique_ptr<Backend> OpenRedisBackend(const StoreLocation& place) {
  return std::make_unique<RedisBackend>(place.site);
}

}  // namespace ephpm::kv

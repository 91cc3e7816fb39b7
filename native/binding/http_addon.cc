// The HTTP/1 parser. src/engine/http-parser.ts declares these functions.
#include <napi.h>

#include "http/parser.h"

namespace ephpm {
namespace {

// parseHead(input, start, layout) returns the head's size, or 0.
Napi::Value ParseHead(const Napi::CallbackInfo& info) {
  const auto input = info[0].As<Napi::Uint8Array>();
  const uint32_t start = info[1].As<Napi::Number>();
  auto layout = info[2].As<Napi::ArrayBuffer>();
  if (layout.ByteLength() != sizeof(http::HeadLayout)) throw Napi::RangeError::New(info.Env(), "not a head's layout");
  const std::string_view text(reinterpret_cast<const char*>(input.Data()), input.ElementLength());
  const size_t size = http::ParseHead(text.substr(start), static_cast<http::HeadLayout*>(layout.Data()));
  return Napi::Number::New(info.Env(), static_cast<double>(size));
}

class ChunkedDecoder : public Napi::ObjectWrap<ChunkedDecoder> {
 public:
  using ObjectWrap::ObjectWrap;

  static Napi::Function Define(Napi::Env env) {
    return DefineClass(env, "ChunkedDecoder", {InstanceMethod<&ChunkedDecoder::Decode>("decode")});
  }

 private:
  // decode(input) returns {consumed, decoded, done}.
  Napi::Value Decode(const Napi::CallbackInfo& info) {
    const auto input = info[0].As<Napi::Buffer<char>>();
    const auto [consumed, decoded, done] = decoder_.Decode(input.Data(), input.Length());
    Napi::Object progress = Napi::Object::New(info.Env());
    progress["consumed"] = static_cast<double>(consumed);
    progress["decoded"] = static_cast<double>(decoded);
    progress["done"] = done;
    return progress;
  }

  http::ChunkedDecoder decoder_;
};

Napi::Object Init(Napi::Env env, Napi::Object exports) {
  exports["layoutBytes"] = static_cast<double>(sizeof(http::HeadLayout));
  exports["parseHead"] = Napi::Function::New<ParseHead>(env);
  exports["ChunkedDecoder"] = ChunkedDecoder::Define(env);
  return exports;
}

NODE_API_MODULE(http, Init)

}  // namespace
}  // namespace ephpm

// Loaded only with observability.otlp_endpoint. The SDK reads its usual OTEL_* variables, such as for headers.
import { hostname } from 'node:os';
import {
  type Context,
  createTraceState,
  ROOT_CONTEXT,
  SpanKind,
  SpanStatusCode,
  trace as tracing,
} from '@opentelemetry/api';
import { OTLPTraceExporter } from '@opentelemetry/exporter-trace-otlp-http';
import { detectResources, envDetector, resourceFromAttributes } from '@opentelemetry/resources';
import { BatchSpanProcessor, RandomIdGenerator, type SpanExporter, TracerProvider } from '@opentelemetry/sdk-trace';
import type { Logger } from '../../base/logging/logger.js';
import { version } from '../../base/version.js';
import { callAttributes, nameOf, requestAttributes } from './attributes.js';
import type { Trace } from './types.js';

// docs/limits.md states these.
const MAX_WAITING_SPANS = 20_000;
const TIMEOUT_MS = 5000;

/** Replays finished traces through the OpenTelemetry SDK. */
export class Otlp {
  private readonly provider: TracerProvider;
  /** The trace whose root is being started, so that it keeps its ids. */
  private starting: Trace | undefined;

  constructor(
    readonly endpoint: string,
    log: () => Logger,
  ) {
    const url = new URL(endpoint);
    if (!url.pathname.endsWith('/v1/traces')) url.pathname = `${url.pathname.replace(/\/$/, '')}/v1/traces`;
    const inner = new OTLPTraceExporter({ url: url.href, timeoutMillis: TIMEOUT_MS });
    let isFailing = false;
    const exporter: SpanExporter = {
      export: (spans, done) =>
        inner.export(spans, (result) => {
          if (result.error && !isFailing) log().warn(`Traces are not reaching ${url.host}: ${result.error.message}`);
          isFailing = result.error !== undefined;
          done(result);
        }),
      shutdown: () => inner.shutdown(),
    };
    const random = new RandomIdGenerator();
    const own = resourceFromAttributes({ 'service.name': 'ephpm', 'host.name': hostname() });
    this.provider = new TracerProvider({
      resource: own.merge(detectResources({ detectors: [envDetector] })),
      idGenerator: {
        generateTraceId: () => this.starting?.trace_id ?? random.generateTraceId(),
        generateSpanId: () => this.starting?.id ?? random.generateSpanId(),
      },
      spanProcessors: [
        new BatchSpanProcessor({ exporter, maxQueueSize: MAX_WAITING_SPANS, scheduledDelayMillis: 1000 }),
      ],
    });
  }

  add(trace: Trace): void {
    const { parent, phases, errors, stack } = trace;
    if (parent && !parent.sampled) return;
    const tracer = this.provider.getTracer('ephpm', version);
    const at = (ms: number): [number, number] => {
      const nanoseconds = (Date.parse(trace.time) % 1000) * 1e6 + Math.round(ms * 1e6);
      return [Math.floor(Date.parse(trace.time) / 1000) + Math.floor(nanoseconds / 1e9), nanoseconds % 1e9];
    };
    this.starting = trace;
    const root = tracer.startSpan(
      nameOf(trace),
      { kind: SpanKind.SERVER, startTime: at(0), attributes: requestAttributes(trace) },
      contextOf(trace),
    );
    this.starting = undefined;

    const inRoot = tracing.setSpan(ROOT_CONTEXT, root);
    let [start, inPhp] = [0, inRoot];
    for (const [key, ms] of Object.entries(phases)) {
      if (ms === 0) continue;
      const phase = tracer.startSpan(key.replace('_ms', ''), { startTime: at(start) }, inRoot);
      if (key === 'php_ms') inPhp = tracing.setSpan(ROOT_CONTEXT, phase);
      start += ms;
      phase.end(at(start));
    }
    for (const call of trace.spans) {
      const kind = call.kind === 'sql' || call.kind === 'http' ? SpanKind.CLIENT : SpanKind.INTERNAL;
      const options = { kind, attributes: callAttributes(call), startTime: at(call.start_ms) };
      const span = tracer.startSpan(call.name, options, inPhp);
      if (call.failed) span.setStatus({ code: SpanStatusCode.ERROR });
      span.end(at(call.start_ms + call.duration_ms));
    }
    for (const { level, message, place, at_ms } of errors)
      root.addEvent(
        'exception',
        { 'exception.type': level, 'exception.message': message, 'exception.stacktrace': place },
        at(at_ms),
      );
    const frames = stack?.frames.map((frame) =>
      [frame.function, frame.file && `${frame.file}:${frame.line}`].filter(Boolean).join(' '),
    );
    if (stack) root.addEvent('slow', { 'code.stacktrace': frames?.join('\n') }, at(stack.at_ms));
    if (trace.failed) root.setStatus({ code: SpanStatusCode.ERROR, message: trace.error ?? '' });
    root.end(at(trace.duration_ms));
  }

  /** Sends what is waiting. */
  close(): Promise<void> {
    return this.provider.shutdown().catch(() => {});
  }
}

function contextOf({ parent, trace_id: traceId }: Trace): Context {
  if (!parent) return ROOT_CONTEXT;
  const traceState = createTraceState(parent.state);
  return tracing.setSpanContext(ROOT_CONTEXT, {
    traceId,
    spanId: parent.id,
    traceFlags: 1,
    isRemote: true,
    traceState,
  });
}

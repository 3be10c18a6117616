using Threaded.Modules;

namespace Threaded.Hosting;

/// <summary>How to start an <see cref="EmbeddedServer"/>.</summary>
public sealed class EmbeddedServerOptions
{
    /// <summary>
    /// As for <c>threaded-server</c>: an optional config file, then <c>--name value</c> groups. Where they are silent, the server
    /// listens on a free port of 127.0.0.1, and, unless it is given a <c>dir</c>, uses a temporary directory and saves nothing.
    /// </summary>
    public IReadOnlyList<string> Arguments { get; init; } = [];

    /// <summary>Modules to load, in order, before those of <c>loadmodule</c>.</summary>
    public IReadOnlyList<ThreadedModule> Modules { get; init; } = [];

    /// <summary>Gets the log, unless <c>logfile</c> is set. By default it is dropped.</summary>
    public TextWriter Log { get; init; } = TextWriter.Null;

    /// <summary>The time by which keys expire and modules' timers tick. A test can supply its own.</summary>
    public TimeProvider Clock { get; init; } = TimeProvider.System;
}

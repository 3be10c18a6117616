namespace Threaded.Configuration;

/// <summary>One setting as it was written, and where: "redis.conf, line 12" or "the command line".</summary>
internal sealed record Directive(string Name, IReadOnlyList<string> Words, string Source, int Line, string Text);

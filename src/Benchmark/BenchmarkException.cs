namespace Threaded.Benchmark;

/// <summary>Ends the program, with the message as its one line of explanation.</summary>
internal sealed class BenchmarkException(string message) : Exception(message);

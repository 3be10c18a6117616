using Threaded.Benchmark.Load;

namespace Threaded.Benchmark.Output;

/// <summary>An output format.</summary>
internal interface IReport
{
    void Write(TestResult result);
}

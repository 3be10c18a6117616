using Threaded.Tests.Support;

namespace Threaded.Tests.Reliability;

/// <summary>What Linux says that a server holds.</summary>
internal sealed record ProcessUsage(long ResidentBytes, long DataBytes, long Threads, long Handles)
{
    public static ProcessUsage Of(ServerProcess server)
    {
        string folder = $"/proc/{server.Process.Id}";
        ILookup<string, string[]> status = File.ReadLines($"{folder}/status")
            .Select(line => line.Split(['\t', ' '], StringSplitOptions.RemoveEmptyEntries)).ToLookup(words => words[0]);
        long Field(string name) => long.Parse(status[$"{name}:"].Single()[1]);
        return new(Field("VmRSS") * 1024, Field("VmData") * 1024, Field("Threads"), Directory.GetFileSystemEntries($"{folder}/fd").Length);
    }
}

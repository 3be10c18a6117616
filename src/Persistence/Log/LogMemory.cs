using Threaded.Engine.Eviction;
using Threaded.Persistence.Aof;

namespace Threaded.Persistence.Log;

internal sealed class LogMemory(Journal journal, AppendOnlyFile aof) : IMemoryConsumer
{
    public IEnumerable<MemoryUse> Uses =>
    [
        new("replication.backlog", CountsForEviction: false, () => journal.Buffer?.AllocatedBytes ?? 0),
        new("aof.buffer", CountsForEviction: false, () => aof.Session?.Writer.BufferBytes ?? 0),
    ];
}

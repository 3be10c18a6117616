namespace Threaded.Storage.Sets;

/// <summary>The <c>set-max-*</c> settings: how large a set may be in each compact encoding.</summary>
internal readonly record struct SetLimits(long MaxIntsetEntries, long MaxListpackEntries, long MaxListpackValue)
{
    public static SetLimits Default => new(512, 128, 64);
}

internal enum SetEncoding : byte
{
    Intset,
    Listpack,
    HashTable,
}

namespace Threaded.Storage.Tables;

/// <summary>A handle to an off-heap item that contains its own key. The default handle means "none".</summary>
internal unsafe interface ITableItem<TSelf> where TSelf : unmanaged, ITableItem<TSelf>
{
    byte* Address { get; }

    ReadOnlySpan<byte> Key { get; }

    static abstract TSelf At(byte* address);
}
